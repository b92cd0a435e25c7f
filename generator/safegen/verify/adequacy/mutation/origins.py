"""Maps a position in the generated C to the location in the spec that it was generated from."""

import re
from collections.abc import Iterator

from safegen.diagnostics import Location
from safegen.emit.hooks import get_code_hooks
from safegen.emit.names import CNames, flatten_name, format_member_name
from safegen.model.spec import Spec
from safegen.verify.adequacy.mutation.mutant_schemata import CMutant

_IDENTIFIER = re.compile(r"\w+")
_GUARD = re.compile(r"\bif \(")


class MutantOriginMap:
    def __init__(self, spec: Spec) -> None:
        self._spec = spec
        self._locations = dict(_iterate_identifier_locations(spec))

    def find_location(self, mutant: CMutant, text: str) -> Location | None:
        """Return the spec location that `mutant` originates from.

        It is that of the name of the enclosing function, else of the first name on the line, else of the last name
        before.
        """
        start, end = text.rfind("\n", 0, mutant.start) + 1, text.find("\n", mutant.start)
        signature = _IDENTIFIER.findall(text, mutant.scope_start, text.find("\n", mutant.scope_start))[:3]
        machine = self._spec.machines.get(signature[-1].removeprefix("machine_")) if signature[0] == "static" else None
        if machine and (guard_count := len(_GUARD.findall(text, mutant.scope_start, end))):
            return machine.transitions[min(guard_count, len(machine.transitions)) - 1].key_locations.name
        identifiers = (
            *signature,
            *_IDENTIFIER.findall(text, start, end),
            *reversed(_IDENTIFIER.findall(text, mutant.scope_start, start)),
        )
        return next((self._locations[identifier] for identifier in identifiers if identifier in self._locations), None)


def _iterate_identifier_locations(spec: Spec) -> Iterator[tuple[str, Location]]:
    names = CNames(spec)
    yield f"{names.macro_prefix}_TICK_ms", spec.key_locations.get_location("tick")
    yield from ((names.format_constant(constant), constant.location) for constant in spec.constants.values())
    yield from get_code_hooks(spec).get_origins().items()
    yield from (
        (format_member_name(name, spec_input.type), spec_input.key_locations.name)
        for name, spec_input in spec.inputs.items()
    )
    for name, signal in spec.signals.items():
        yield f"compute_{flatten_name(name)}", signal.key_locations.name
        yield from [(flatten_name(name), signal.key_locations.name)] * (signal.expr.op == "previous")
    for name, monitor in spec.monitors.items():
        yield from (
            (identifier, monitor.key_locations.name) for identifier in (f"monitor_{name}", names.format_monitor(name))
        )
    yield from ((f"machine_{name}", machine.key_locations.name) for name, machine in spec.machines.items())
    for name, message in spec.messages.items():
        yield from (
            (identifier, message.key_locations.name)
            for identifier in (f"receive_{name}", f"send_{name}", names.format_message_id(name))
        )
    for parameter in spec.parameters.values():
        axes = (names.format_axis(parameter, number) for number in range(len(parameter.axes)))
        yield from (
            (identifier, parameter.key_locations.name) for identifier in (names.format_parameter(parameter), *axes)
        )
