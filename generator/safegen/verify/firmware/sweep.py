"""Tests a monitor far from its thresholds, where an integer overflows or a plausibility filter drops the value."""

from collections.abc import Iterator

from safegen.bench.history import format_element_name
from safegen.model.spec import Input, Monitor, Spec, Stimulus
from safegen.verify.firmware.black_box import BlackBoxInjection
from safegen.verify.firmware.capabilities import compute_condition_cone, list_fault_conditions
from safegen.verify.firmware.session import FirmwareSession
from safegen.verify.outcomes import CheckResult
from safegen.verify.stimuli.inference import build_setting

_OVERFLOW_BOUNDARIES = (2**7, 2**8, 2**15, 2**16)
_EVEN_STEPS = 16

type SweepPoint = tuple[int, int | None]  # a value, and the index of the element that gets it; None for all


def list_swept_inputs(spec: Spec, monitor: Monitor) -> list[Input]:
    read_inputs = (spec.inputs.get(name) for name in compute_condition_cone(spec, list_fault_conditions(monitor)))
    return [item for item in read_inputs if item and item.kind != "status" and not item.type.boolean]


def check_sweep(monitor: Monitor, session: FirmwareSession) -> CheckResult:
    """Sweep one input at a time, with the other inputs as the fault sets them."""
    first_injection, count = next(BlackBoxInjection.iterate_starts(session, monitor, {})), 0
    inputs = list_swept_inputs(session.spec, monitor)
    for item in inputs:
        other_settings = tuple(setting for setting in first_injection.stimulus.settings if setting.name != item.name)
        for value, element in _iterate_points(session, item):
            first_injection.restore_start()
            stimulus = Stimulus((*other_settings, build_setting(item, value, element)))
            name = item.name if element is None else format_element_name(session.spec, item.name, element)
            _expect_flag_to_follow(
                BlackBoxInjection(session, monitor, stimulus), f", with {name} = {item.type.format_raw(value)}"
            )
            count += 1
    return CheckResult(message=f"{count} points{session.format_sampling_note(inputs)}")


def _iterate_points(session: FirmwareSession, item: Input) -> Iterator[SweepPoint]:
    values = _list_test_values(item)
    yield from ((value, None) for value in values)
    if item.type.size > 1:
        elements = session.select_probed_elements(item)
        yield from ((end, element) for element in elements for end in item.type.interval)
        yield from ((value, elements[index % len(elements)]) for index, value in enumerate(values[1:-1]))


def _list_test_values(item: Input) -> list[int]:
    """Return the test values: both ends of the range, even steps between them, both sides of each integer overflow, and
    the values that an overflow would turn into the nominal value.
    """
    low, high = item.type.interval
    steps = {low + (high - low) * step // _EVEN_STEPS for step in range(_EVEN_STEPS + 1)}
    overflow_values = {
        sign * boundary + offset
        for boundary in _OVERFLOW_BOUNDARIES
        for sign in (-1, 1)
        for offset in (-1, 0, 1, item.nominal)
    }
    return sorted(value for value in steps | overflow_values if low <= value <= high)


def _expect_flag_to_follow(injection: BlackBoxInjection, remark: str) -> None:
    bench, bad_sample = injection.bench, injection.bench.get_sample_probes(injection.monitor.name)[0]
    injection.apply_fault()
    bench.run(
        injection.lag_ticks + injection.event_count * injection.period_ticks + injection.jitter_ticks,
        bad_sample,
        injection.confirmed_probe,
    )
    if bench.is_probe_met(bad_sample):
        injection.confirm_fault(remark)
    elif bench.is_probe_met(injection.confirmed_probe):
        # The firmware's filter may lead the bench's slightly.
        bench.run(injection.lag_ticks, bad_sample)
        if not bench.is_probe_met(bad_sample):
            raise bench.make_failure(f"`{injection.monitor.name}` confirmed though its condition does not hold{remark}")
