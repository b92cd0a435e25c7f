import argparse
import re
import shlex
import tempfile
from pathlib import Path

from safegen.compiler import check_file
from safegen.diagnostics import ToolError
from safegen.emit.render import render_template


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "path", nargs="?", type=Path, metavar="SPEC", help="the file to write, or its directory; default: specs"
    )
    parser.add_argument(
        "-t",
        "--template",
        choices=("controller", "pack"),
        default="controller",
        help="a plain controller (the default), or a battery pack on foxBMS 2",
    )
    parser.add_argument("--name", help="prefixes everything in C; default: the name of the file")


def execute(args: argparse.Namespace) -> bool:
    path = args.path or Path("specs")
    if path.is_dir() or not path.suffix:
        path /= f"{args.name or args.template}.yaml"
    name = args.name or "_".join(re.findall("[A-Za-z0-9]+", path.stem))
    text = render_template(f"init/{args.template}.yaml.j2", name=name)
    _require_valid_name(name, text)
    _create_file(path, text)
    argument = "" if path.parent == Path("specs") and path.suffix == ".yaml" else f" {shlex.quote(path.as_posix())}"
    print(render_template("init/next-steps.txt.j2", path=path, argument=argument, name=name), end="")
    return True


def _require_valid_name(name: str, text: str) -> None:
    """Compile the starter spec `text` before writing it, because the rules detect a `name` that collides in C."""
    with tempfile.TemporaryDirectory() as directory:
        temporary_spec = Path(directory, "spec.yaml")
        temporary_spec.write_text(text, encoding="utf-8", errors="replace")
        compilation = check_file(temporary_spec)
    if not compilation.is_valid or compilation.valid_spec.name != name:
        hint = "start with a letter, use letters, digits, _ and -, and avoid the prefixes of safegen and foxBMS"
        raise ToolError(f"`{name}` cannot name a spec; give another with --name: {hint}")


def _create_file(path: Path, text: str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        stream = path.open("xb")
    except FileExistsError:
        raise ToolError(f"{path} exists already, and is left as it is; name another file") from None
    try:
        with stream:
            stream.write(text.encode())
    except OSError:
        path.unlink()
        raise
