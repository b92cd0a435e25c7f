"""The cache of compiled libraries and templates never changes a result."""

import subprocess
import sys

import pytest
from jinja2 import DictLoader, Environment

from safegen.bench import library
from safegen.bench.toolchain import find_compiler
from safegen.emit.template_cache import TemplateCache
from support import HEATER, edit_file


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("SAFEGEN_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


def list_libraries(cache):
    return sorted(cache.glob("*/bench.*"))


def test_an_entry_is_used_for_the_same_bytes_only(safegen, verify, cache, tmp_path, monkeypatch):
    safegen("build", HEATER, "--no-proof")
    with monkeypatch.context() as patch:
        patch.setattr(library, "build_in_directory", None)
        assert verify(HEATER, "--generated", "generated")["passed"]
    edit_file(tmp_path / "generated/heater/heater_logic.h", ("HEATER_TICK_ms (10)", "HEATER_TICK_ms (11)"))
    assert not verify(HEATER, "--generated", "generated")["passed"]
    assert len(list_libraries(cache)) == 2


def test_the_runtime_is_compiled_once_for_all_specs(verify, variant, cache):
    verify(HEATER)
    modification_times = {path: path.stat().st_mtime_ns for path in cache.glob("runtime/*")}
    assert verify(variant(HEATER, ("name: heater", "name: boiler")))["passed"]
    assert len(list_libraries(cache)) == 2
    assert {path: path.stat().st_mtime_ns for path in cache.glob("runtime/*")} == modification_times != {}


@pytest.mark.parametrize("file", ["sg_crc.c", "sg_crc.h"])
def test_an_edited_runtime_file_is_not_replaced_by_cached_object_code(safegen, verify, tmp_path, file):
    safegen("build", HEATER, "--no-proof")
    path = tmp_path / "generated/heater" / file
    # `__BASE_FILE__` is the translation unit, so only the compilation of sg_crc.c itself can fail.
    path.write_text(path.read_text() + 'typedef char edited[(sizeof(__BASE_FILE__) == sizeof("sg_crc.c")) ? -1 : 1];\n')
    results = verify(HEATER, "--generated", "generated")
    assert not results["passed"]
    assert "edited" in "".join(results["failed"].values())


def test_an_added_header_that_shadows_a_system_header_reaches_the_runtime(safegen, verify, tmp_path, monkeypatch):
    # In its direct mode, ccache does not notice a header that is new on the include path.
    monkeypatch.setenv("CCACHE_NODIRECT", "1")
    safegen("build", HEATER, "--no-proof")
    assertion = 'typedef char shadowed[(sizeof(__BASE_FILE__) == sizeof("sg_crc.c")) ? -1 : 1];'
    header = f"#include_next <stdbool.h>\n#ifdef SG_CRC_H\n{assertion}\n#endif\n"
    (tmp_path / "generated/heater/stdbool.h").write_text(header)
    assert "shadowed" in "".join(verify(HEATER, "--generated", "generated")["failed"].values())


@pytest.mark.parametrize(("command", "is_optimized"), [("cc", True), ("cc -O0", False)])
def test_an_optimization_option_in_cc_replaces_the_default(monkeypatch, command, is_optimized):
    monkeypatch.setenv("CC", command)
    source = b"int is_optimized(void) {\n#ifdef __OPTIMIZE__\nreturn 1;\n#endif\nreturn 0;\n}\n"
    files = {"bench.h": b"int is_optimized(void);", "bench.c": source}
    assert library.build_library(files, find_compiler()).c.is_optimized() == is_optimized


@pytest.mark.slow
def test_another_compiler_gets_another_entry(verify, cache, monkeypatch):
    for compiler in ("gcc", "clang"):
        monkeypatch.setenv("CC", compiler)
        assert verify(HEATER)["passed"]
    assert len(list_libraries(cache)) == 2


def test_a_damaged_entry_is_built_again(verify, cache):
    verify(HEATER)
    (library_file,) = list_libraries(cache)
    library_file.write_bytes(library_file.read_bytes()[:1000])
    assert verify(HEATER)["passed"]
    assert library_file.stat().st_size > 1000


def test_cached_reference_cases_are_used_for_the_same_spec_only(safegen, verify, variant, cache):
    safegen("build", variant(HEATER), "--no-proof")
    (entry,) = cache.glob("tables/*")
    entry.write_bytes(entry.read_bytes()[:-1] + b"?")
    assert verify("spec.yaml", "--generated", "generated")["passed"]
    assert list(cache.glob("tables/*")) == [entry]
    variant(HEATER, ("range: [-40 degC, 150 degC]", "range: [-40 degC, 151 degC]"))
    assert list(verify("spec.yaml", "--generated", "generated")["failed"]) == [
        "reference/each function",
        "reference/whole ticks",
    ]


def test_a_cache_that_cannot_be_written_is_no_error(verify, cache):
    cache.write_text("a file in the way")
    assert verify(HEATER)["passed"]


def test_concurrent_runs_share_one_entry(cache):
    processes = [
        subprocess.Popen([sys.executable, "-m", "safegen", "verify", HEATER, "--no-proof"], stdout=subprocess.DEVNULL)
        for _ in range(3)
    ]
    assert [process.wait() for process in processes] == [0, 0, 0]
    assert len(list_libraries(cache)) == 1
    assert not list(cache.glob("partial-*"))


@pytest.fixture
def render_template(cache, tmp_path):
    """Renders a template as a new process would."""

    def run(text, **settings):
        module = tmp_path / "settings.py"
        module.write_text(repr(settings))
        environment = Environment(loader=DictLoader({"t": text}), bytecode_cache=TemplateCache(module), **settings)
        return environment.get_template("t").render()

    return run


def test_a_template_is_compiled_once(render_template, monkeypatch):
    render_template("limit 100")
    monkeypatch.setattr(Environment, "compile", None)
    assert render_template("limit 100") == "limit 100"


def test_a_compiled_template_is_used_for_the_same_text_and_settings_only(render_template):
    assert render_template("limit 100\n") == "limit 100"
    assert render_template("limit 200\n") == "limit 200"
    assert render_template("limit 200\n", keep_trailing_newline=True) == "limit 200\n"


def test_a_damaged_template_is_compiled_again(render_template, cache):
    render_template("limit 100")
    (entry,) = (cache / "templates").iterdir()
    entry.write_bytes(entry.read_bytes().replace(b"limit 100", b"limit 900"))
    assert render_template("limit 100") == "limit 100"


def test_templates_need_no_cache(render_template, cache):
    cache.write_text("a file in the way")
    assert render_template("limit 100") == "limit 100"
