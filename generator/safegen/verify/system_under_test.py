"""The system under test: the generated files of one spec, including any edits."""

import hashlib
import re
from contextlib import suppress
from pathlib import Path

from safegen.bench.failures import CheckFailedError
from safegen.bench.harness import generate_function_bench, generate_harness_sources, list_transitions
from safegen.bench.library import build_library
from safegen.bench.probes import ProbeTable
from safegen.bench.toolchain import BuildError, Compiler
from safegen.compiler import CompilationResult
from safegen.diagnostics import ToolError
from safegen.emit.hooks import get_code_hooks
from safegen.emit.names import CNames
from safegen.emit.output import LISTING, generate_output_files
from safegen.files import is_same_content
from safegen.model.spec import Machine
from safegen.verify.hooks import get_verification_hooks
from safegen.verify.outcomes import CheckResult, VerificationResult
from safegen.verify.plan import plan_checks
from safegen.verify.session import CheckDefinition, VerificationSession
from safegen.verify.waveforms import trace_waveform

_DEFINITION = re.compile(r"(?:static void| +\.id =| +/\*) (\w+)")


class SystemUnderTest:
    can_be_split = True  # its checks may run in several processes

    def __init__(
        self,
        compilation: CompilationResult,
        compiler: Compiler,
        directory: Path | None = None,
        *,
        waveforms: bool = False,
        generated: dict[str, bytes] | None = None,
    ) -> None:
        """Read the files from `directory`, or generate them in memory if it is None.

        `generated` is the generator's output, if the caller already has it.
        """
        self.compilation = compilation
        self.spec = compilation.valid_spec
        self.compiler = compiler
        self._records_waveforms = waveforms
        self.probes = ProbeTable(self.spec)
        self.generated_files = dict(generated or generate_output_files(self.spec))
        del self.generated_files[LISTING]
        self.files = (
            self.generated_files if directory is None else _read_directory(directory, list(self.generated_files))
        )

    @property
    def description(self) -> str:
        models = [machine.model_of for machine in self.spec.machines.values() if machine.model_of]
        return (
            get_verification_hooks(self.spec).describe_model(" and ".join(models)) if models else "the generated logic"
        )

    def plan_checks(self) -> list[CheckDefinition]:
        return plan_checks(self.compilation)

    def build_sources(self) -> dict[str, bytes]:
        """Return the C under test and the bench sources."""
        if missing_files := [name for name in self.generated_files if name not in self.files]:
            raise BuildError(f"missing: {', '.join(missing_files)}")
        harness = {name: text.encode() for name, text in generate_harness_sources(self.spec, self.probes).items()}
        return {name: content for name, content in self.files.items() if name.endswith((".c", ".h"))} | harness

    def build_library_sources(self) -> dict[str, bytes]:
        """Return the result of `build_sources`, and the bench sources that only the `reference` checks need."""
        sources = self.build_sources()
        return sources | generate_function_bench(self.spec, self.generated_files, sources["bench.h"])

    def open_session(self) -> VerificationSession:
        return VerificationSession(
            self.spec, build_library(self.build_library_sources(), self.compiler), self.probes, self.files
        )

    def run_check(self, session: VerificationSession, check: CheckDefinition) -> CheckResult:
        result = session.run_check(check)
        return self._add_waveform(session, result) if result.kind == "scenario" or result.status == "failed" else result

    def add_waveforms(self, results: list[CheckResult]) -> list[CheckResult]:
        """Add waveforms to `results` that no check produced, such as counterexamples. This runs the C, so call it in a
        worker.
        """
        if not self._records_waveforms:
            return results
        session = self.open_session()
        return [self._add_waveform(session, result) for result in results]

    def _add_waveform(self, session: VerificationSession, result: CheckResult) -> CheckResult:
        if self._records_waveforms and result.run:
            # The C may reject a calibration in this run.
            with suppress(CheckFailedError):
                return result._replace(waveform=trace_waveform(session.bench, result))
        return result

    def build_verification(self, results: list[CheckResult], taken_transitions: list[bool]) -> VerificationResult:
        return VerificationResult(
            compilation=self.compilation,
            system_description=self.description,
            compiler=self.compiler.name,
            file_hashes={name: hashlib.sha256(content).hexdigest() for name, content in self.files.items()},
            results=tuple(results),
            unreached=tuple(self._list_unreached(taken_transitions)) if taken_transitions else (),
            has_transition_coverage=bool(taken_transitions),
            edited_files=tuple(name for name in self.files if not self._is_unedited(name)),
            generated_lines=self._find_generated_lines(),
        )

    def _is_unedited(self, name: str) -> bool:
        return name in self.generated_files and is_same_content(self.files[name], self.generated_files[name])

    def _find_generated_lines(self) -> dict[str, list[str]]:
        names, hooks = CNames(self.spec), get_code_hooks(self.spec)
        item_names = {**{f"monitor_{name}": name for name in self.spec.monitors}, **hooks.get_monitor_ids()}
        item_names |= {names.format_parameter(parameter): name for name, parameter in self.spec.parameters.items()}
        lines: dict[str, list[str]] = {}
        for file in (f"{self.spec.name}_logic.c", hooks.rule_file, f"{self.spec.name}_cal.c"):
            first_locations: dict[str, str] = {}
            for line_number, line in enumerate(
                self.files.get(file, b"").decode(errors="replace").splitlines(), start=1
            ):
                if (definition := _DEFINITION.match(line)) and definition[1] in item_names:
                    first_locations.setdefault(item_names[definition[1]], f"{file}:{line_number}")
            for name, location in first_locations.items():
                lines.setdefault(name, []).append(location)
        return lines

    def _list_unreached(self, taken_transitions: list[bool]) -> list[str]:
        transitions = list(zip(list_transitions(self.spec), taken_transitions, strict=True))
        entered_states = {
            format_state_label(machine, machine.transitions[index].target)
            for (machine, index, _), was_taken in transitions
            if was_taken
        }
        states = [
            format_state_label(machine, state)
            for machine in self.spec.machines.values()
            for state in machine.states
            if state != machine.initial
        ]
        return [state for state in states if state not in entered_states] + [
            format_transition_label(*transition) for transition, was_taken in transitions if not was_taken
        ]


def format_state_label(machine: Machine, state: str) -> str:
    return f"{machine.name}.{state}"


def format_transition_label(machine: Machine, index: int, source: str) -> str:
    return f"{machine.name}: {source} -> {machine.transitions[index].target} (transition {index + 1})"


def _read_directory(directory: Path, names: list[str]) -> dict[str, bytes]:
    if not directory.is_dir():
        raise ToolError(
            f"{directory} is not a directory; run `safegen generate`, "
            f"and pass the directory that contains {directory.name}/"
        )
    # An edited file may include any header, and any header may shadow another.
    headers = [path.relative_to(directory).as_posix() for path in sorted(directory.rglob("*.h"))]
    return {
        name: (directory / name).read_bytes() for name in dict.fromkeys(names + headers) if (directory / name).is_file()
    }
