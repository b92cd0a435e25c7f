"""`verify --target`, and zig as the host compiler. The first zig run on a machine builds its runtime libraries."""

import sys
from functools import cache
from itertools import pairwise

import pytest
import unicorn

from safegen.bench.library import write_sources
from safegen.bench.toolchain import find_compiler
from safegen.compiler import check_file
from safegen.emit.output import generate_output_files
from safegen.verify.replay import target
from safegen.verify.replay.target import emulator, replay
from safegen.verify.replay.target.program import CPUS, RAM_ADDRESS, cross_compile
from safegen.verify.replay.target.recording import build_recording_library, iterate_recordings
from safegen.verify.replay.target.vector_format import ENTRY_SIZE
from safegen.verify.system_under_test import SystemUnderTest
from support import HEATER, ROOT, SHIPPED_SPECS, apply_edits, edit_file

pytestmark = pytest.mark.xdist_group("target")

BIG_ENDIAN_CPU, LITTLE_ENDIAN_CPU = "cortex-r5-be", "cortex-m4"
SCENARIO = "target/stays off until the request is withdrawn"
IS_BIG_ENDIAN = "(*(const volatile uint8_t *)&(volatile uint16_t){1u} == 0u)"
STATUS_MESSAGE = """
messages:
  status:
    id: 0x100
    direction: send
    period: 20 ms
    crc_byte: 7
    counter_bit: 48
    fields: {plate: {start: 0, bits: 16, signed: true, unit: ddegC, is: hottest}}
  command:
    id: 0x101
    direction: receive
    period: 10 ms
    crc_byte: 7
    fields: {level: {start: 4, bits: 12, nominal: 300}}
"""
# Statements that run after each step. The variable `active_defect` selects one by its 1-based index.
STEP_DEFECTS = frozendict(
    relay_with_lamp=f"if ({IS_BIG_ENDIAN} && state->outputs.lamp) {{ state->outputs.relay = true; }}",
    relay_stuck_on=f"if ({IS_BIG_ENDIAN}) {{ state->outputs.relay = true; }}",
    lamp_stuck_off=f"if ({IS_BIG_ENDIAN}) {{ state->outputs.lamp = false; }}",
    frame_bit=f"if (state->outputs.lamp) {{ state->outputs.status.data[1] ^= {IS_BIG_ENDIAN}; }}",
    invalid_write="if (state->outputs.lamp) { *(volatile int *)16 = 0; }",
    infinite_loop="if (state->outputs.lamp) { for (;;) {} }",
)
DEFECT_NUMBERS = frozendict({name: number for number, name in enumerate(("none", *STEP_DEFECTS, "loaded_value"))})


def append_to_step(directory, statement):
    """Wrap the step function, so that `statement` runs after it regardless of its body."""
    signature = "heater_step(heater_state_t *state, const heater_inputs_t *inputs) {"
    path = directory / "heater_logic.c"
    edit_file(path, (f"void {signature}", f"static void inner_{signature}"))
    path.write_text(f"{path.read_text()}void {signature} inner_heater_step(state, inputs); {statement} }}\n")


@pytest.fixture
def generated_directory(safegen, tmp_path):
    assert safegen("generate", HEATER, "-o", "out").status == 0
    return tmp_path / "out" / "heater"


class SwitchedBuild:
    """The heater with CAN messages and all defects, cross-compiled once for each CPU. On the host none is active."""

    def __init__(self, directory):
        self.directory, self.spec_path = directory, directory / "spec.yaml"
        text = apply_edits(HEATER.read_text(encoding="utf-8"), ("outputs:\n", "outputs:\n  level: command.level\n"))
        self.spec_path.write_text(text + STATUS_MESSAGE, encoding="utf-8")
        compilation, sources = check_file(self.spec_path), directory / "heater"
        write_sources(generate_output_files(compilation.valid_spec), sources)
        defects = (f"if (active_defect == {DEFECT_NUMBERS[name]}) {{ {code} }}" for name, code in STEP_DEFECTS.items())
        append_to_step(sources, f"extern uint8_t active_defect; {' '.join(defects)}")
        load_defect = f"cal->values[1] += active_defect == {DEFECT_NUMBERS['loaded_value']} && {IS_BIG_ENDIAN};"
        edit_file(
            sources / "heater_cal.c",
            ('#include "heater_cal.h"\n', '#include "heater_cal.h"\nuint8_t active_defect;\n'),
            ("    return cal->status;", f"    {load_defect}\n    return cal->status;"),
        )
        self.subject = SystemUnderTest(compilation, find_compiler(), sources)
        self._compile_program = cache(lambda cpu: cross_compile(self.subject, CPUS[cpu]))

    def get_program(self, cpu, defect="none"):
        program = self._compile_program(cpu)
        ram = bytearray(program.ram)
        ram[program.symbols["active_defect"].address - RAM_ADDRESS] = DEFECT_NUMBERS[defect]
        return program._replace(ram=bytes(ram))


@pytest.fixture(scope="module")
def switched_build(tmp_path_factory):
    return SwitchedBuild(tmp_path_factory.mktemp("switched_build"))


@pytest.fixture
def defect_verifier(switched_build, verify, monkeypatch):
    """A function that runs `verify --target` with `defect` active on the target, and returns the failed checks."""

    def verify_defect(defect, cpu=BIG_ENDIAN_CPU, spec=switched_build.spec_path):
        monkeypatch.setattr(replay, "cross_compile", lambda *_: switched_build.get_program(cpu, defect))
        return verify(spec, "--generated", switched_build.directory, "--target", cpu)["failed"]

    return verify_defect


@pytest.mark.parametrize("cpu", [BIG_ENDIAN_CPU, pytest.param(LITTLE_ENDIAN_CPU, marks=pytest.mark.slow)])
def test_heater_matches_host_on_target(verify, cpu):
    results = verify(HEATER, "--target", cpu)
    assert results["failed"] == {}
    checks = {check["id"]: check for check in results["checks"] if "/target/" in check["id"]}
    times = ["heater/target/time of FSR-1 by OVERTEMPERATURE", "heater/target/time of FSR-2 by LID_OPEN"]
    assert list(checks) == ["heater/target/calibration image", f"heater/{SCENARIO}", *times]
    # The first tick, then 10 ms + 690 ms + 10 ms + 2 s + 10 ms.
    assert checks[f"heater/{SCENARIO}"]["message"] == "273 ticks as on the host"
    metrics = results["specs"][0]["target"]
    parts = [metrics[f"{part}_bytes"] for part in ("state", "input", "static", "stack")]
    assert (metrics["ram_bytes"], metrics["input_bytes"], metrics["static_bytes"]) == (sum(parts), 4 * 4 + 4, 0)
    assert f"flash {metrics['flash_bytes']} bytes" in results["text"]


@pytest.mark.slow
def test_constant_table_and_buffers_increase_reported_sizes(verify, generated_directory):
    before = verify(HEATER, "--generated", "out", "--target", BIG_ENDIAN_CPU)["specs"][0]["target"]
    with (generated_directory / "heater_logic.c").open("a") as file:
        file.write("const uint8_t table[1000] = {1u}; uint8_t zeroed[200]; uint8_t preset[40] = {1u};\n")
    after = verify(HEATER, "--generated", "out", "--target", BIG_ENDIAN_CPU)["specs"][0]["target"]
    assert (after["flash_bytes"] - before["flash_bytes"], after["ram_bytes"] - before["ram_bytes"]) == (1040, 240)


@pytest.mark.parametrize("cpu", [BIG_ENDIAN_CPU, pytest.param(LITTLE_ENDIAN_CPU, marks=pytest.mark.slow)])
def test_instruction_count_matches_single_stepping(switched_build, cpu):
    subject = switched_build.subject
    program, host = switched_build.get_program(cpu), build_recording_library(subject)
    test_vector = list(iterate_recordings(subject, host))[1].test_vector
    max_instructions = emulator.Emulator(program, host, "heater_step").run_test_vector(test_vector).max_instructions
    single_stepper, addresses = emulator.Emulator(program, host, "heater_step"), []
    single_stepper.engine.hook_add(unicorn.UC_HOOK_CODE, lambda _, address, *__: addresses.append(address))
    single_stepper.run_test_vector(test_vector)
    step, caller = program.symbols["heater_step"], program.symbols["player_tick"]
    caller_indices = [index for index, address in enumerate(addresses) if 0 <= address - caller.address < caller.size]
    tick_lengths = [end - start - 1 for start, end in pairwise(caller_indices) if addresses[start + 1] == step.address]
    assert len(tick_lengths) == 273
    # Single-stepping omits the Thumb instructions that an IT block skips, although each takes a cycle.
    assert max(tick_lengths) <= max_instructions <= max(tick_lengths) * (1.1 if CPUS[cpu].is_thumb else 1)


@pytest.mark.parametrize("defect", ["none", "relay_with_lamp"])
def test_checkpoints_do_not_change_results(switched_build, monkeypatch, defect):
    program, host = switched_build.get_program(BIG_ENDIAN_CPU, defect), build_recording_library(switched_build.subject)
    test_vectors = [recording.test_vector for recording in iterate_recordings(switched_build.subject, host)]
    expected = [emulator.Emulator(program, host, "heater_step").run_test_vector(vector) for vector in test_vectors]
    monkeypatch.setattr(emulator, "_CHUNK_SIZE", 64 * ENTRY_SIZE)
    shared_emulator = emulator.Emulator(program, host, "heater_step")
    assert [shared_emulator.run_test_vector(vector) for vector in test_vectors * 2] == expected * 2


def test_byte_order_dependency_fails_at_first_mismatching_tick(defect_verifier):
    failed = defect_verifier("relay_with_lamp")
    assert failed[SCENARIO] == "at 710 ms: `relay` is true on cortex-r5-be, but false on the host"


@pytest.mark.slow
def test_byte_order_dependency_passes_on_little_endian_cpu(defect_verifier):
    assert defect_verifier("relay_stuck_on", LITTLE_ENDIAN_CPU) == {}


@pytest.mark.slow
def test_char_signedness_dependency_fails(verify, generated_directory, monkeypatch):
    monkeypatch.setenv("CC", f"{' '.join(find_compiler().command)} -fsigned-char")
    append_to_step(generated_directory, "volatile char c = (char)-1; state->outputs.lamp &= c < 0;")
    failed = verify(HEATER, "--generated", "out", "--target", LITTLE_ENDIAN_CPU)["failed"]
    assert failed[SCENARIO] == "at 710 ms: `lamp` is false on cortex-m4, but true on the host"


def test_frames_are_received_and_compared(defect_verifier):
    failed = defect_verifier("frame_bit")
    assert failed[SCENARIO] == "at 710 ms: `status.data[1]` is 2 on cortex-r5-be, but 3 on the host"


def test_mismatch_in_loaded_calibration_fails(defect_verifier):
    assert defect_verifier("loaded_value") == {
        "target/calibration image": "a value of `lid_time` loads as 51 ms on cortex-r5-be, but the image holds 50 ms"
    }


@pytest.mark.slow
@pytest.mark.parametrize(
    ("defect", "expected_message"),
    [
        ("invalid_write", "at 710 ms: the C on cortex-r5-be faulted in heater_step()"),
        ("infinite_loop", "did not return from heater_step()"),
    ],
)
def test_cpu_fault_or_infinite_loop_fails(defect_verifier, monkeypatch, defect, expected_message):
    monkeypatch.setattr(emulator, "MAX_INSTRUCTIONS_PER_CALL", 100_000)
    failed = defect_verifier(defect)
    assert next(iter(failed)) == SCENARIO
    assert expected_message in failed[SCENARIO]


@pytest.mark.slow
def test_c_that_needs_hosted_library_fails_to_build(verify, generated_directory):
    append_to_step(generated_directory, "\n#ifdef __arm__\n#include <stdio.h>\n#endif\n")
    failed = verify(HEATER, "--generated", "out", "--target", BIG_ENDIAN_CPU)["failed"]
    assert next(iter(failed)) == "target/build"
    assert "stdio.h" in failed["target/build"]


@pytest.mark.parametrize(
    ("first_removed_section", "expected_failures"),
    [
        ("scenarios:", {"target/time of FSR-1 by OVERTEMPERATURE", "target/time of FSR-2 by LID_OPEN"}),
        pytest.param("requirements:", {"target/random driving"}, marks=pytest.mark.slow),
    ],
)
def test_spec_without_scenarios_does_not_pass_vacuously(
    switched_build, defect_verifier, tmp_path, first_removed_section, expected_failures
):
    spec, text = tmp_path / "spec.yaml", switched_build.spec_path.read_text(encoding="utf-8")
    spec.write_text(text.partition(first_removed_section)[0] + STATUS_MESSAGE, encoding="utf-8")
    assert set(defect_verifier("lamp_stuck_off", spec=spec)) == expected_failures


def test_error_names_missing_packages(safegen, monkeypatch):
    monkeypatch.setattr(target, "find_spec", lambda module: None if module == "unicorn" else object())
    outcome = safegen("verify", HEATER, "--target", BIG_ENDIAN_CPU)
    assert (outcome.status, outcome.err) == (2, 'safegen: --target needs unicorn: pip install "safegen[target]"\n')


@pytest.fixture
def no_compiler(monkeypatch, tmp_path):
    monkeypatch.delenv("CC", raising=False)
    monkeypatch.setenv("PATH", str(tmp_path))
    assert find_compiler().command == (sys.executable, "-m", "ziglang", "cc")


def test_zig_is_fallback_host_compiler(verify, no_compiler):
    results = verify(HEATER)
    assert results["failed"] == {}
    assert [row["worst_ms"] for row in results["timing"]] == [750, 160]
    assert "clang" in results["specs"][0]["compiler"]


@pytest.mark.slow
def test_zig_builds_user_firmware_and_foxbms_files(verify, no_compiler):
    example = ROOT / "examples" / "charger"
    results = verify(example / "charger.yaml", "--firmware", example / "fw.yaml")
    assert results["failed"] == {}
    assert "board.h" in results["specs"][0]["sha256"]
    assert verify(ROOT / "tests" / "specs" / "pack.yaml", "--target", BIG_ENDIAN_CPU)["failed"] == {}


@pytest.mark.slow
@pytest.mark.parametrize("cpu", CPUS)
@pytest.mark.parametrize("spec", SHIPPED_SPECS, ids=lambda path: path.stem)
def test_shipped_specs_match_host_on_target(verify, spec, cpu, default_optimization):
    # `--target` replays all scenarios and times, regardless of `-k`.
    results = verify(spec, "-k", "nominal", "--target", cpu)
    metrics = results["specs"][0]["target"]
    assert results["failed"] == {}
    assert metrics["runs_agreed"] >= len(check_file(spec).valid_spec.scenarios) > 0
