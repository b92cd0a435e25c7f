import shutil

import pytest

from c_support import CONSTRUCTS, get_stem
from safegen.cli.main import main
from safegen.verify.replay import sanitize
from support import HEATER, SHIPPED_SPECS, edit_file

pytestmark = pytest.mark.xdist_group("sanitize")

# Only the sanitized executable gets the variable DEFECT. So all defects are active in the ordinary checks.
DEFECT_SWITCH = """#include <stdlib.h>
static bool is_active(int defect) {
    static int active_defect = -1;

    if (active_defect < 0) {
        active_defect = (getenv("DEFECT") != NULL) ? atoi(getenv("DEFECT")) : 0;
    }
    return active_defect == 0 || active_defect == defect;
}
"""
INPUT_OVERFLOW, ARRAY_OVERREAD, IMAGE_OVERREAD, UPTIME_OVERFLOW = 1, 2, 3, 4
STEP_DEFECTS = f"""
    static volatile int32_t margin, index, uptime;
    for (int i = 0; i < 4 && is_active({INPUT_OVERFLOW}); i++) {{ margin = inputs->plate_temperature_ddegC[i] + 1; }}
    if (is_active({ARRAY_OVERREAD})) {{ index = 4; index = inputs->plate_temperature_ddegC[index]; }}
    if (is_active({UPTIME_OVERFLOW})) {{ uptime += 20000; }}
"""
LOAD_DEFECT = f"    volatile uint8_t next = (is_active({IMAGE_OVERREAD}) && image != NULL) ? image[length] : 0u;\n"


@pytest.fixture
def short_runs(patch_in_workers):
    patch_in_workers("safegen.verify.replay.sanitize.FUZZ_RUN_COUNT", 32)
    patch_in_workers("safegen.verify.replay.sanitize.TICKS_PER_LONG_RUN", 70_000)


@pytest.fixture(scope="module")
def switched_directory(tmp_path_factory):
    """The generated C of the heater with all defects."""
    directory = tmp_path_factory.mktemp("switched")
    assert main(["generate", str(HEATER), "-o", str(directory)]) == 0
    for name, anchor, defects in (
        ("heater_logic", "    compute_hottest(state);", STEP_DEFECTS),
        ("heater_cal", "    cal->status = sg_cal_load(", LOAD_DEFECT),
    ):
        include = f'#include "{name}.h"\n'
        edit_file(directory / "heater" / f"{name}.c", (include, include + DEFECT_SWITCH), (anchor, defects + anchor))
    return directory


@pytest.fixture
def defect_verifier(switched_directory, verify, monkeypatch, short_runs):
    """A function that returns the failures of `--sanitize` with `defect` active. The ordinary checks must pass."""
    build_executable = sanitize._build_executable

    def build_executable_once(compiler, directory, files):
        cached_executable = switched_directory / f"{hash(frozendict(files))}.exe"
        if cached_executable.exists():
            shutil.copy(cached_executable, directory / sanitize._EXECUTABLE)
        else:
            build_executable(compiler, directory, files)
            shutil.copy(directory / sanitize._EXECUTABLE, cached_executable)

    def verify_defect(defect):
        monkeypatch.setattr(sanitize, "_build_executable", build_executable_once)
        monkeypatch.setattr(
            sanitize, "_SANITIZER_ENVIRONMENT", sanitize._SANITIZER_ENVIRONMENT | {"DEFECT": str(defect)}
        )
        failed = verify(HEATER, "--generated", switched_directory, "--sanitize")["failed"]
        assert all(check_id.startswith("sanitize/") for check_id in failed), failed
        return failed

    return verify_defect


def assert_clean(results):
    metrics = results["specs"][0]["sanitize"]
    assert results["failed"] == {} and metrics["findings"] == 0
    assert list(metrics["parts"]) == ["checks", "extreme inputs", "long runs"]
    assert all(workload["runs"] > 0 and workload["ticks"] > 1000 for workload in metrics["parts"].values())
    assert "sanitizers (ASan, UBSan): clean" in results["text"]


@pytest.mark.slow
def test_every_construct_is_clean(verify, short_runs):
    assert_clean(verify(CONSTRUCTS, "--sanitize"))


@pytest.mark.slow
@pytest.mark.parametrize("spec", SHIPPED_SPECS, ids=get_stem)
def test_shipped_specs_are_clean(spec, verify, default_optimization):
    # `--sanitize` replays all checks, regardless of `-k`.
    assert_clean(verify(spec, "-k", "nominal", "--sanitize"))


@pytest.mark.slow
def test_clang_is_supported(verify, monkeypatch, short_runs):
    monkeypatch.setenv("CC", "clang")
    assert_clean(verify(CONSTRUCTS, "--sanitize"))


def test_overflow_at_extreme_input_is_detected(defect_verifier):
    failed = defect_verifier(INPUT_OVERFLOW)
    assert list(failed) == ["sanitize/extreme inputs", "sanitize/long runs"]
    assert "held at INT32_MAX" in failed["sanitize/long runs"]
    assert "heater_logic.c:" in failed["sanitize/extreme inputs"]
    assert "signed integer overflow: 2147483647 + 1" in failed["sanitize/extreme inputs"]


def test_out_of_bounds_array_read_is_detected_and_attributed_to_check(defect_verifier):
    failed = defect_verifier(ARRAY_OVERREAD)
    assert failed["sanitize/checks"].startswith("repeating heater/")
    assert "index 4 out of bounds" in failed["sanitize/checks"]


@pytest.mark.slow
def test_out_of_bounds_image_read_is_detected(defect_verifier):
    report = defect_verifier(IMAGE_OVERREAD)["sanitize/extreme inputs"]
    assert "buffer-overflow" in report and "heater_cal_load heater_cal.c:" in report


@pytest.mark.slow
def test_overflow_in_long_run_is_detected(defect_verifier):
    assert "signed integer overflow" in defect_verifier(UPTIME_OVERFLOW)["sanitize/long runs"]


def test_compiler_that_ignores_sanitizer_flags_is_rejected(safegen, monkeypatch):
    monkeypatch.setattr(sanitize, "_FLAGS", ("-std=c99",))
    outcome = safegen("verify", HEATER, "-k", "nominal", "--sanitize")
    assert outcome.status == 2 and "install gcc with libasan" in outcome.err


@pytest.mark.slow
def test_spec_without_inputs_or_monitors_is_supported(verify, tmp_path, short_runs):
    (tmp_path / "blink.yaml").write_text("safegen: 1\nname: blink\ntick: 1 ms\noutputs: {lamp: every(1 s)}\n")
    assert verify("blink.yaml", "--sanitize")["specs"][0]["sanitize"]["parts"]["extreme inputs"]["runs"] == 32
