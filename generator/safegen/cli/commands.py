"""Dispatches to a command. Only the module of that command is imported."""

import argparse
from importlib import import_module
from types import ModuleType

from safegen import __version__

# Each command has a module in this package, with `add_arguments(parser)` and `execute(args)`.
COMMANDS = frozendict(
    {
        "build": "check, generate and verify: the main job",
        "check": "find the errors in specs; needs no C compiler",
        "generate": "write the C and the calibration files",
        "verify": "compile the C and measure it against the spec",
        "simulate": "run a scenario or replay a log on the compiled C",
        "cal": "show, change and compare calibration images",
        "diff": "report the effects of a change to a spec",
        "import": "write a spec from a DBC file, or from the configuration of a foxBMS tree",
        "audit": "list the differences between a spec and a DBC file or a foxBMS tree",
        "adapter": "write the adapter that `verify --firmware` needs, for you to fill in",
        "cmocka": "write a spec's boundary and timing checks as a cmocka suite",
        "init": "write a starter spec",
        "explain": "explain a diagnostic code",
        "schema": "print the JSON Schema of a spec, for editors",
    }
)


def execute_command(arguments: list[str]) -> bool:
    args = _parse_arguments(arguments)
    return bool(_import_command_module(args.command).execute(args))


def _parse_arguments(arguments: list[str]) -> argparse.Namespace:
    description = "Checks a safety spec, generates C, and measures that C."
    parser = argparse.ArgumentParser(prog="safegen", description=description)
    parser.add_argument("--version", action="version", version=f"safegen {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    selected_command = arguments[0] if arguments and arguments[0] in COMMANDS else None
    for name in [selected_command] if selected_command else COMMANDS:
        description = COMMANDS[name]
        command = commands.add_parser(name, help=description, description=description, allow_abbrev=False)
        if selected_command:
            _import_command_module(name).add_arguments(command)
    return parser.parse_args(arguments)


def _import_command_module(command: str) -> ModuleType:
    return import_module(f"safegen.cli.{command}_command")
