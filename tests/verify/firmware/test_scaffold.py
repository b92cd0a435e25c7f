"""`safegen adapter --source`: its output builds, and every inferred declaration is reported."""

import json

import pytest

from fan_firmware import FAN_C, SPEC, write_files
from safegen.diagnostics import SpecError
from safegen.verify.firmware.host.sketch import convert_sketch_to_cpp
from safegen.verify.firmware.scaffold.compile_commands import read_commands
from support import edit_file

CONTROL_C = """
#include "Control.h"
#include <vendor/hal.h>
static TimerHandle timer;
static uint8_t count;
void control_task(void) {
    timer.Init.Period = 5;
    PORTA->OUT |= PIN_3;
    count = sensor_degC(0) > LIMIT || sensor_degC(1) > LIMIT ? count + (count < 3) : 0;
    heater_set(count < 3);
    sample_t sample = last_sample();
    read_all(&sample, on_done);
    HAL_Kick(&timer);
    HAL_Delay(0);
#if USE_FAN == TRUE
#error a missing TRUE must not be taken as 0
#endif
}
"""
DRIVERS_H = """
typedef struct { int degrees[2]; } sample_t;
int sensor_degC(unsigned channel);
void heater_set(_Bool);
sample_t last_sample(void);
void read_all(sample_t *sample, void (*done)(int));
extern void (*on_done)(int);
void never_used(void);
"""
SKETCH = """
#include <Display.h>
Display display(DISPLAY_ADDRESS);
const int SENSORS[] = {A0, A1};
static int count;
void setup() { display.begin(); while (!Serial) {} }
void loop() {
    count = isHot() ? count + (count < 3) : 0;
    digitalWrite(4, count < 3);
    if (display.button() || digitalRead(7)) display.print("pressed", count);
    delay(10);
}
"""
SKETCH_TAB = "bool isHot() { return max(analogRead(SENSORS[0]), analogRead(SENSORS[1])) > 60; }\n"
MBED = """
#include "mbed.h"
#include "bus.h"
DigitalOut heater(PA_5);
AnalogIn sensors[] = {PA_0, PA_1};
static int count;
int main() {
    board::Bus bus(3);
    Timer timer;
    timer.start();
    while (true) {
        count = sensors[0].read_u16() > 60 || sensors[1].read_u16() > 60 ? count + (count < 3) : 0;
        heater = count < 3;
        bus.send(timer.read_ms()).send("x");
        if (bus.state() == board::Bus::OFF + 1) bus_restart(board::Bus::errors);
        wait_ms(10);
    }
}
"""
BUS_H = """
namespace board {
class Bus {
public:
    enum State { OFF, ON };
    explicit Bus(int number = 0);
    virtual ~Bus();
    virtual void poll();
    Bus &send(int value);
    Bus &send(const char *text) noexcept;
    State state() const;
    static int errors;
};
}
extern "C" void bus_restart(int);
"""


@pytest.fixture
def start(safegen, tmp_path):
    def run(files, *options):
        write_files(tmp_path, {"fan.yaml": SPEC} | files)
        outcome = safegen("adapter", "fan.yaml", "-o", "fw", *options)
        return outcome._replace(out=" ".join(outcome.out.split()))

    return run


@pytest.fixture
def measure(verify, tmp_path):
    def run(*edits):
        edit_file(tmp_path / "fw/fw.yaml", *edits)
        results = verify("fan.yaml", "--firmware", "fw/fw.yaml")
        assert (results["failed"], results["timing"][0]["worst_ms"]) == ({}, 30)
        return {check["id"].rpartition("/")[2]: check["message"].partition(": ")[2] for check in results["not_checked"]}

    return run


def test_c_with_a_missing_vendor_header_is_measured(start, measure, tmp_path):
    files = {
        "my app/control.c": CONTROL_C,
        "inc/control.h": '#include "drv/drivers.h"\n#define LIMIT 60\n',
        "lib/drv/drivers.h": DRIVERS_H,
        "tests/drv/drivers.h": "#error a mock",
    }
    outcome = start(files, "--source", "my app")
    assert outcome.status == 0, outcome
    assert "with stand-ins in fw/stand-ins (1): vendor/hal.h" in outcome.out
    assert "that do nothing (1): heater_set" in outcome.out
    stubs = tmp_path / "fw/stubs/control_stubs.c"
    assert "void read_all(sample_t *sample, void (*done)(int)) {" in stubs.read_text()
    assert "never_used" not in stubs.read_text()
    edit_file(
        stubs,
        ("stubs.h>\n", "stubs.h>\nstatic int degrees[2], is_on;\n"),
        ('safegen_made_up("sensor_degC");\n    return 0;', "return degrees[channel];"),
        ("argument_1) {\n", "argument_1) {\n    is_on = argument_1;\n"),
    )
    notes = measure(
        ("# step: your_task()", "step: control_task()"),
        ("# temperature_degC: ...", "temperature_degC: degrees"),
        ("# heater: ...", "heater: is_on"),
        ("# HOT: ...", "HOT: count == 3"),
    )
    assert notes["made-up values"] == "HAL_Delay, HAL_Kick, last_sample, read_all"
    assert notes["guessed values"] == "PIN_3, PORTA, TimerHandle, USE_FAN, on_done"


def test_a_sketch_is_measured_at_its_pins(start, measure):
    outcome = start({"oven/oven.ino": SKETCH, "oven/a_tab.ino": SKETCH_TAB}, "--source", "oven")
    assert outcome.status == 0, outcome
    notes = measure(
        ("# temperature_degC: ...[i]", "temperature_degC: board_pin(SENSORS[i])"),
        ("# heater: ...", "heater: board_pin(4)"),
    )
    assert notes["made-up values"] == ".button, pin 7"
    assert notes["guessed values"] == "DISPLAY_ADDRESS, Display"


@pytest.mark.slow
def test_an_mbed_program_is_measured_through_its_main(start, measure):
    outcome = start({"main.cpp": MBED, "bus.h": BUS_H}, "--source", "main.cpp")
    assert outcome.status == 0, outcome
    notes = measure(
        ("# main: main()", "main: main()"),
        ("# temperature_degC: ...[i]", "temperature_degC: 'board_pin(i ? PA_1 : PA_0)'"),
        ("# heater: ...", "heater: board_pin(PA_5)"),
    )
    assert notes["made-up values"] == "board::Bus::send, board::Bus::state"


@pytest.mark.slow
def test_sources_that_cannot_build_are_excluded_and_reported(start, tmp_path):
    files = {
        "src/a.c": "void start(void); int main(void) { start(); }",
        "src/b.c": "int main(void) {}",
        "src/startup.c": "void start(void) { nonsense }",
    }
    outcome = start(files, "--source", "src")
    assert outcome.status == 0
    assert "left out src/b.c: a.c also defines main" in outcome.out
    assert "left out src/startup.c: startup.c:1:" in outcome.out
    assert "# - ../src/startup.c" in (tmp_path / "fw/fw.yaml").read_text()


def test_undeclared_name_without_a_missing_header_is_an_error(start):
    outcome = start({"fan.c": FAN_C.replace("> 600", "> LIMIT")}, "--source", "fan.c")
    assert outcome.status == 1
    assert "fan.c:5:" in outcome.out
    assert "does not build" in outcome.out


@pytest.mark.slow
def test_a_call_with_no_prototype_is_refused_if_it_would_pass_wrong_values(start):
    files = {"a.c": "int f(void) { return scale(2); }", "b.c": "float scale(float x) { return x; }"}
    assert start(files, "--source", "a.c", "b.c").status == 1


@pytest.mark.slow
def test_error_directive_is_reported_until_its_macro_is_defined(start, tmp_path):
    files = {"fan.c": '#ifndef CHIP\n#error "choose a chip"\n#endif\nchip_t chip;'}
    outcome = start(files, "--source", "fan.c")
    assert (outcome.status, "choose a chip" in outcome.out, "chip_t" in outcome.out) == (1, True, False)
    assert not (tmp_path / "fw").exists()
    assert start(files, "--source", "fan.c", "-DCHIP", "-D", "chip_t=unsigned int").status == 0


def test_no_stub_header_is_written_outside_the_output_directory(start, tmp_path):
    outcome = start({"src/fan.c": '#include "../../gone.h"\n'}, "--source", "src")
    assert (outcome.status, "../../gone.h" in outcome.out) == (1, True)
    assert not list(tmp_path.rglob("gone.h"))


def test_nothing_is_overwritten(start, tmp_path):
    files = {"fan.c": "void f(void); void g(void) { f(); }", "fw/stubs/fan_stubs.c": "mine"}
    assert start(files, "--source", "fan.c").status == 2
    assert [path.read_text() for path in (tmp_path / "fw").rglob("*.*")] == ["mine"]


def test_compile_commands_give_sources_directories_and_defines(start, tmp_path):
    command = 'arm-none-eabi-gcc -mthumb -I ../b -DNAME=\\"x\\" "-DSUM=1 + 2" -funsigned-char -c ../fan.c'
    files = {
        "build/compile_commands.json": json.dumps([{"directory": ".", "file": "../fan.c", "command": command}]),
        "fan.c": '#include "chip.h"\n_Static_assert(SUM == 3 && sizeof(NAME) == 2 && (char)-1 > 0, "");',
        "unused.c": "nonsense",
        "a/chip.h": "#error the wrong chip",
        "b/chip.h": "",
    }
    assert start(files, "--compile-commands", "build/compile_commands.json").status == 0
    text = (tmp_path / "fw/fw.yaml").read_text()
    assert [fragment for fragment in ("../b\n", '"SUM=1 + 2"', "unused", "thumb") if fragment in text] == [
        "../b\n",
        '"SUM=1 + 2"',
    ]


def test_windows_compile_commands_are_parsed(tmp_path):
    entry = {"directory": str(tmp_path), "file": "src\\a.c", "command": 'cc.exe -I"my inc\\hal" @more.txt -UOLD'}
    write_files(tmp_path, {"more.txt": "-DOLD\n-DNEW=1"})
    (tmp_path / "c.json").write_text(json.dumps([entry]), encoding="utf-16")
    (command,) = read_commands(tmp_path / "c.json")
    assert command[:3] == (tmp_path / "src/a.c", [tmp_path / "my inc/hal"], {"NEW": "NEW=1"})


@pytest.mark.parametrize(
    ("text", "expected_message"),
    [("[\n{]", "c.json:2:2: this is not JSON"), ("{}", "expected a list"), ('[{"file": 1}]', "entry 1 needs")],
)
def test_bad_compile_commands_are_refused(tmp_path, text, expected_message):
    (tmp_path / "c.json").write_text(text)
    with pytest.raises(SpecError, match=expected_message):
        read_commands(tmp_path / "c.json")


@pytest.mark.parametrize(
    ("options", "expected_message"),
    [
        (("--source", "gone"), "gone does not exist"),
        (("--source", "fan.yaml"), "no source in fan.yaml"),
        (("--source", "fan.c", "--headers", "gone"), "not a directory: gone"),
        (("--source", "fan.c", "-D", "1x"), "neither NAME nor NAME=value"),
        (("-D", "X"), "need --source"),
    ],
)
def test_wrong_usage_writes_nothing(start, tmp_path, options, expected_message):
    outcome = start({"fan.c": FAN_C}, *options)
    assert (outcome.status, expected_message in outcome.err, (tmp_path / "fw").exists()) == (2, True, False)


def test_a_sketch_gets_only_the_prototypes_that_it_needs():
    text = convert_sketch_to_cpp(
        {"s.ino": 'int n; // late() {\nvoid loop() { late("}"); }\nstatic int late(char *s)\n{}'}
    )
    assert '#line 3 "s.ino"\nstatic int late(char *s);\n#line 2 "s.ino"\nvoid loop() {' in text
    assert "loop();" not in text
