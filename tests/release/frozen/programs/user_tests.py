"""A user's tests, which use every member of the fixture."""

import pytest


def test_the_spec_on_the_command_line(safegen_logic):
    heater = safegen_logic()
    heater.set("heat_request", True)
    heater.run("10 ms")
    assert (heater["relay"], heater["control"], heater.time_ms) == (True, "HEATING", 10)
    heater.calibrate("max_temperature", "70 degC")
    heater.set("plate_temperature", "71 degC", at=3)
    assert heater.run_until(lambda: not heater["relay"], within="1 s") == 700
    assert (heater["hottest"], heater["OVERTEMPERATURE"], heater["tripped"]) == (71, True, True)


def test_two_at_once_are_apart(safegen_logic):
    first, second = safegen_logic(), safegen_logic()
    first.set("lid_closed", False)
    first.run("1 s")
    second.run("1 s")
    assert first["lamp"] and not second["lamp"]


def test_mistakes_raise(safegen_logic):
    heater = safegen_logic()
    with pytest.raises(ValueError):
        heater.set("plate_temperature", 81)
    with pytest.raises(LookupError):
        heater.set("hottest", "81 degC")
    with pytest.raises(AssertionError):
        heater.run_until(lambda: heater["lamp"], within="50 ms")


def test_resets(safegen_logic):
    logic = safegen_logic("specs/everything.yaml")
    logic.set("DRIVER", True)
    logic.run("10 ms")
    logic.set("DRIVER", False)
    logic.key_cycle()
    logic.power_cycle()
    logic.run("10 ms")
    assert logic["DRIVER"]
    logic.service()
    logic.run("10 ms")
    assert not logic["DRIVER"]


def test_frames_and_the_plant(safegen_logic):
    logic = safegen_logic("specs/everything.yaml")
    logic.set("current", "7 A")
    logic.set("voltage", "8 V", at=(1, 2))
    logic.receive("command", bytes([1, 2]))
    logic.run("20 ms")
    assert (logic["current"], logic["highest"]) == (7, 10000)
    assert logic.frame("status") == bytes([4, 0, 0, 0, 0, 0, 0, 0])
    logic.release("current")
    logic.run("10 ms")
    assert logic["current"] == 1
