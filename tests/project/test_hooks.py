"""The core reaches foxBMS only through the hooks of each layer."""

import pickle
import re
import subprocess
import sys

import pytest

from safegen.bench.hooks import BenchHooks, get_bench_hooks
from safegen.compare.hooks import ComparisonHooks, get_comparison_hooks
from safegen.compiler import check_file
from safegen.emit.hooks import CodeHooks, NameHooks, get_code_hooks, get_name_hooks
from safegen.foxbms.model.reader import BatteryReaderHooks
from safegen.foxbms.plugin import FoxbmsPlugin
from safegen.model import hooks, schema
from safegen.model.readers.hooks import ReaderHooks
from safegen.report.hooks import ReportHooks, get_report_hooks
from safegen.rules.hooks import RuleHooks, get_rule_hooks
from safegen.verify.hooks import VerificationHooks, get_verification_hooks
from support import ROOT

PACKAGE = ROOT / "generator" / "safegen"
FOXBMS_SPEC = ROOT / "specs/bms.yaml"
FOXBMS_TERM = re.compile(
    r"(?i:foxbms|battery|\bstock\b)|\b(DIAG|SOA|FOX|BC|BS)_[A-Z]|\b(diag|soa)_c|state_of_charge"
    r"|\bcell\.(voltage|current|temperature)|\"pack\.(?!yaml)"
)
# The entry points that register the plugin, the commands that delegate to foxBMS's commands, and text for users.
ALLOWED_FILES = {
    "generator/safegen/pytest_plugin.py",
    "generator/safegen/cli/main.py",
    "generator/safegen/cli/audit_command.py",
    "generator/safegen/cli/commands.py",
    "generator/safegen/cli/generate_command.py",
    "generator/safegen/cli/import_command.py",
    "generator/safegen/cli/init_command.py",
    "generator/safegen/simulate/logs/cyclers.py",  # log formats of battery test equipment
    "templates/init/pack.yaml.j2",
}
HOOK_GETTERS = frozendict(
    {
        RuleHooks: get_rule_hooks,
        NameHooks: get_name_hooks,
        CodeHooks: get_code_hooks,
        BenchHooks: get_bench_hooks,
        VerificationHooks: get_verification_hooks,
        ComparisonHooks: get_comparison_hooks,
        ReportHooks: get_report_hooks,
    }
)


@pytest.fixture(scope="module")
def foxbms_spec():
    return check_file(FOXBMS_SPEC).valid_spec


def list_core_files():
    files = [*PACKAGE.rglob("*.py"), *(ROOT / "templates").rglob("*.*"), *(ROOT / "runtime").glob("*.[ch]")]
    return [path for path in files if "foxbms" not in path.relative_to(ROOT).parts]


def list_modules_after_check(spec_path):
    script = "import sys; from safegen.cli.main import main; assert not main(sys.argv[1:]); print(*sys.modules)"
    output = subprocess.check_output([sys.executable, "-c", script, "check", spec_path], text=True)
    return set(output.splitlines()[-1].split())


def list_public_names(cls):
    return {name for name in vars(cls) if not name.startswith("_")}


def test_core_contains_no_foxbms_terms():
    callback_doc = schema.MONITOR.keys["callback"].doc
    matching_files = {
        path.relative_to(ROOT).as_posix()
        for path in list_core_files()
        if FOXBMS_TERM.search(path.read_text(encoding="utf-8").replace(callback_doc, ""))
    }
    assert matching_files - ALLOWED_FILES == set()
    assert "generator/safegen/cli/main.py" in matching_files


def test_check_without_battery_imports_only_the_plugin_module():
    modules = list_modules_after_check(ROOT / "tests/specs/heater.yaml")
    assert {name for name in modules if name.startswith("safegen.foxbms.")} == {"safegen.foxbms.plugin"}


def test_check_of_foxbms_spec_imports_only_model_and_rules():
    modules = list_modules_after_check(FOXBMS_SPEC)
    subpackages = {name.split(".")[2] for name in modules if name.startswith("safegen.foxbms.")}
    assert subpackages == {"plugin", "model", "rules"}
    assert modules.isdisjoint({"jinja2", "cffi", "pycparser"})


@pytest.mark.parametrize("hooks_class", HOOK_GETTERS)
def test_plugin_overrides_every_hook(foxbms_spec, hooks_class):
    """A misspelt override would leave the default active, which has no rules and no checks."""
    implementation = type(HOOK_GETTERS[hooks_class](foxbms_spec))
    assert implementation.__bases__ == (hooks_class,)
    assert list_public_names(implementation) == list_public_names(hooks_class)


def test_plugin_overrides_every_reader_hook():
    assert BatteryReaderHooks.__bases__ == (ReaderHooks,)
    assert list_public_names(BatteryReaderHooks) == list_public_names(ReaderHooks)


def test_every_plugin_section_has_a_schema():
    assert tuple(FoxbmsPlugin().get_section_keys()) == FoxbmsPlugin.section_names


def test_reading_without_registered_plugin_raises(monkeypatch):
    monkeypatch.setattr(hooks, "_registered_plugin", None)
    with pytest.raises(RuntimeError, match="no safegen plugin is registered"):
        check_file(FOXBMS_SPEC)


def test_second_plugin_is_rejected():
    class SecondPlugin(FoxbmsPlugin):
        pass

    with pytest.raises(RuntimeError, match="cannot register SecondPlugin: FoxbmsPlugin is registered"):
        hooks.register_plugin(SecondPlugin)


def test_unpickled_spec_keeps_its_hooks_in_a_new_process(foxbms_spec):
    script = (
        "import pickle, sys; from safegen.emit.hooks import get_code_hooks; from safegen.model.hooks import get_plugin;"
        "print(get_code_hooks(pickle.load(sys.stdin.buffer)).rule_file, type(get_plugin()).__name__)"
    )
    output = subprocess.check_output([sys.executable, "-c", script], input=pickle.dumps(foxbms_spec))
    assert output.split() == [b"diag_cfg.c", b"FoxbmsPlugin"]
