"""Rules that report where the times of a spec with the stock model do not apply to stock foxBMS."""

from collections.abc import Iterator

from safegen.diagnostics import Diagnostic, ViolationExtent
from safegen.foxbms.model.battery import STOCK_MACHINE, get_battery
from safegen.model.spec import Spec
from safegen.syntax.extends import is_bundled

SEVERAL_STRINGS = "several-strings"
SECOND_STRING_DEFECT = "never opens the contactors once it has closed a second string"
SECOND_STRING_FIX = "in bms.c, make NORMAL_CLOSE_SECOND_STRING_CONTACTOR continue with CHECK_STRING_CLOSED"


def check_stock_model(spec: Spec) -> Iterator[Diagnostic]:
    yield from _report_several_strings(spec)
    yield from report_edits(spec)


def _report_several_strings(spec: Spec) -> Iterator[Diagnostic]:
    machine, strings = spec.machines.get(STOCK_MACHINE), spec.constants.get("pack.strings")
    bundled_locations = (
        [location for location in machine.key_locations.values.values() if is_bundled(location)] if machine else []
    )
    if bundled_locations and strings and strings.raw > 1:
        yield Diagnostic(
            SEVERAL_STRINGS,
            "with more than one string, the times hold only for corrected firmware: "
            f"stock foxBMS {SECOND_STRING_DEFECT}",
            # The machine's first line, so that this note sorts before its other notes.
            min(bundled_locations),
            "note",
            help=f"{SECOND_STRING_FIX}; `safegen audit` checks it",
            related=((strings.location, f"this pack has {strings.raw} strings"),),
        )


def report_edits(spec: Spec) -> Iterator[Diagnostic]:
    for edit in (edit for edit in get_battery(spec).edits if edit.item not in spec.failed_items):
        yield Diagnostic(
            "edited-model",
            f"`{edit.key}` edits the model of stock foxBMS, so its results do not hold for that firmware",
            edit.location,
            "warning",
            label=f"stock: {edit.stock_value}" if edit.stock_value else "",
            help="no generated file carries this into the firmware; undo it, unless your firmware has the same change",
            subject=edit.key,
            extent=ViolationExtent(edit.value) if edit.value else None,
            depends_on=(edit.item,),
        )


def describe_model(spec: Spec, modelled: str) -> str:
    """Return the phrase that says what the results of a model of `modelled` apply to."""
    model = "an edited model" if any(report_edits(spec)) else "a model"
    caveat = " (times hold only with its fault for several strings corrected)" * any(_report_several_strings(spec))
    return f"{model} of {modelled}{caveat}"
