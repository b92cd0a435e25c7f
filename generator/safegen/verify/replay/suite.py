"""Generates a cmocka suite from the test cases of a spec."""

import re
from collections.abc import Iterable, Iterator
from itertools import count, groupby
from typing import NamedTuple

from safegen.bench.history import Action, list_actions
from safegen.bench.probes import Probe
from safegen.emit.logic_types import GeneratedMacro
from safegen.emit.render import render_template
from safegen.verify.outcomes import CheckResult
from safegen.verify.replay.cases import ReplayCases, ReplayRun
from safegen.verify.replay.driver import ReplayDriver
from safegen.verify.system_under_test import SystemUnderTest

COPY_DIRECTORY = "generated"
_MAX_NAME_LENGTH = 100


class SuiteLine(NamedTuple):
    code: str
    comment: str = ""


class SuiteFunction(NamedTuple):
    name: str
    comment: str
    runs: list[list[SuiteLine]]


def list_omitted_checks(cases: ReplayCases) -> list[CheckResult]:
    return [
        case.result._replace(message=case.result.message or "no run of it has an expectation")
        for case in cases.cases
        if not case.runs
    ]


def build_suite_files(sut: SystemUnderTest, cases: ReplayCases, generated_path: str | None) -> dict[str, bytes]:
    """Return the files of the suite.

    `generated_path` is the directory of the C under test, relative to the suite. If it is None, a copy is included.
    """
    spec, writer = sut.spec, _SuiteWriter(sut, cases)
    tests = [writer.build_test(case.result, case.runs) for case in cases.cases if case.runs]
    values = {
        "spec": spec,
        "tests": tests,
        "starts": writer.start_functions.values(),
        "omitted_checks": list_omitted_checks(cases),
    }
    texts = {
        f"test_{spec.name}.c": render_template("replay/suite.c.j2", **values),
        **{name: render_template(f"replay/{name}.j2", spec=spec) for name in ("expect.h", "expect.c")},
        **writer.driver.render_sources([writer.conditions[number] for number in sorted(writer.conditions)]),
    }
    sources = sut.build_sources()
    files_under_test = {name: content for name, content in sources.items() if name in sut.files}
    suite_sources = {name: text.encode() for name, text in texts.items()}
    suite_sources |= {name: content for name, content in sources.items() if name not in files_under_test}
    makefile = render_template(
        "replay/Makefile.j2",
        spec=spec,
        generated=(generated_path or COPY_DIRECTORY).replace("$", r"\$$").replace("#", r"\#"),
        under_test=[name for name in files_under_test if name.endswith(".c")],
        suite_sources=[name for name in suite_sources if name.endswith(".c")],
    )
    copied_files = (
        {} if generated_path else {f"{COPY_DIRECTORY}/{name}": content for name, content in files_under_test.items()}
    )
    return suite_sources | {"Makefile": makefile.encode()} | copied_files


class _SuiteWriter:
    def __init__(self, sut: SystemUnderTest, cases: ReplayCases) -> None:
        self.driver = ReplayDriver(sut.spec)
        self.start_functions: dict[int, SuiteFunction] = {}
        self.conditions: dict[int, GeneratedMacro] = {}
        self._spec = sut.spec
        self._fault_free_states = cases.fault_free_states
        self._used_identifiers: set[str] = set()
        probes = sut.probes
        self._probe_names = {probe.probe_index: f"SAFE_{name}" for name, probe in probes.safe_states.items()}
        self._probe_names |= {
            probes.get_confirmed_probe(name).probe_index: f"CONFIRMED_{name}" for name in sut.spec.monitors
        }
        self._probe_names[probes.tripped.probe_index] = "TRIPPED"

    def build_test(self, result: CheckResult, runs: list[ReplayRun]) -> SuiteFunction:
        title = result.id.partition("/")[2]
        sentences = [f"{title}.", f"Serves {', '.join(result.requirements)}." * bool(result.requirements)]
        if result.measurement:
            breakdown = result.measurement.path.breakdown
            sentences.append(f"The spec gives {breakdown.total_ms} ms: {breakdown.format_phases()}.")
            sentences.append(
                "Latency and actuation pass outside the logic." * bool(breakdown.latency or breakdown.actuation)
            )
        sentences.append(f"Note: {result.message}." * bool(result.measurement and result.message))
        return SuiteFunction(
            self._allocate_identifier(title), " ".join(sentences), [self._format_run(run) for run in runs]
        )

    def _allocate_identifier(self, text: str) -> str:
        stem = re.sub(r"[^A-Za-z0-9]+", "_", text)[:_MAX_NAME_LENGTH].rstrip("_")
        # A title that is reduced to its check kind gets a number, as it could collide with a libc name such as `time`.
        names = (stem if number == 1 and "_" in stem else f"{stem}_{number}" for number in count(1))
        name = next(name for name in names if name not in self._used_identifiers)
        self._used_identifiers.add(name)
        return name

    def _format_run(self, run: ReplayRun) -> list[SuiteLine]:
        start_function = "power_up" if run.start_index is None else self._get_start_function_name(run.start_index)
        return [SuiteLine(f"{start_function}();"), *self._format_steps(run.steps)]

    def _get_start_function_name(self, start_index: int) -> str:
        if start_index not in self.start_functions:
            state = self._fault_free_states[start_index]
            steps = (
                Action("run", value=step.ticks) if step.probe else step for step in list_actions(state.snapshot.history)
            )
            lines = [SuiteLine("power_up();"), *self._format_steps(steps)]
            self.start_functions[start_index] = SuiteFunction(
                self._allocate_identifier(f"reach {state.label}"), state.label, [lines]
            )
        return self.start_functions[start_index].name

    def _format_steps(self, steps: Iterable[Action]) -> Iterator[SuiteLine]:
        for is_wait, group in groupby(steps, lambda step: step.kind == "run"):
            if not is_wait:
                yield from (line for step in group for line in self._format_step(step))
            elif ticks := sum(step.ticks for step in group):
                yield SuiteLine(f"wait_ms({ticks * self._spec.tick_ms});")

    def _format_step(self, step: Action) -> Iterator[SuiteLine]:
        if step.probe:
            yield step.dispatch_expectation(self)
            return
        for call in step.dispatch_action(self.driver):
            args = [arg.text for arg in call.args]
            if call.frame is not None:
                data = ", ".join(f"0x{byte:02X}" for byte in call.frame) or "0"
                args += [f"(const uint8_t[]){{{data}}}", f"{len(call.frame)}u"]
            yield SuiteLine(f"{call.function}({', '.join(args)});", call.comment)

    def expect_now(self, probe: Probe) -> SuiteLine:
        return self._format_expectation("expect_now", probe)

    def expect_within(self, probe: Probe, ticks: int) -> SuiteLine:
        return self._format_expectation("expect_within", probe, ticks)

    def expect_throughout(self, probe: Probe, ticks: int) -> SuiteLine:
        return self._format_expectation("expect_for", probe, ticks)

    def _format_expectation(self, function: str, probe: Probe, *ticks: int) -> SuiteLine:
        is_named = probe.probe_index in self._probe_names
        name = self._probe_names.get(probe.probe_index, f"CONDITION_{probe.probe_index}")
        comment = "" if is_named else probe.text
        self.conditions.setdefault(probe.probe_index, GeneratedMacro(name, str(probe.probe_index), comment))
        args = [name, str(probe.expected).lower(), *(str(tick_count * self._spec.tick_ms) for tick_count in ticks)]
        return SuiteLine(f"{function}({', '.join(args)});", comment)
