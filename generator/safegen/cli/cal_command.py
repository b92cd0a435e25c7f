import argparse
import json
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from safegen.cal.edits import EditReader, ValueEdits
from safegen.cal.exchange.datasets import DatasetReader, is_dataset
from safegen.cal.images import CalibrationImage, open_image, save_image
from safegen.cal.migration import build_typed_values, find_value_changes, migrate_values
from safegen.cal.validation import validate_values
from safegen.compiler import check_file
from safegen.diagnostics import Diagnostic, Location, SpecError, ToolError, format_suggestion
from safegen.emit.image import ImageLayout, compute_image_compatibility
from safegen.files import replace_files
from safegen.model.readers.build import read_spec
from safegen.model.spec import Spec
from safegen.report import calibration as report
from safegen.report.datasets import FORMATS, detect_dataset_format, encode_dataset, format_dataset
from safegen.report.diagnostics import build_diagnostic_json, format_diagnostic

_MAX_PRINTED_ERRORS = 20
_VALUES_HELP = (
    "name=150ms, curve[2]=..., curve.x[2]=..., map[row][column]=..., curve=[..., ...], map=@grid.csv, name=default"
)


class _ActionOutput(NamedTuple):
    """The output of an action, in each format."""

    text: str = ""
    csv: str = ""
    json: dict[str, object] | None = None
    warnings: Sequence[Diagnostic] = ()


class _IntermixedParser(argparse.ArgumentParser):
    """Also accepts positional arguments after options, as in `set SPEC IMAGE -o OUT name=value`."""

    def parse_known_args(self, args=None, namespace=None):  # type: ignore[no-untyped-def]
        known_arguments, extra_arguments = super().parse_known_args(args, namespace)
        if "arguments" not in known_arguments:
            return known_arguments, extra_arguments
        known_arguments.arguments = [
            *known_arguments.arguments,
            *(argument for argument in extra_arguments if not argument.startswith("-")),
        ]
        return known_arguments, [argument for argument in extra_arguments if argument.startswith("-")]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(dest="action", required=True, metavar="ACTION", parser_class=_IntermixedParser)
    for name, handler, text in (
        ("show", _show_values, "print the values of an image, and validate them"),
        ("set", _set_values, "change values, if the result violates no rule of the spec"),
        ("migrate", _set_values, "convert an older image to the new layout, by parameter name"),
        ("diff", _diff_images, "list the values in which two images differ"),
    ):
        action = actions.add_parser(name, help=text, description=text, allow_abbrev=False)
        action.set_defaults(run=handler)
        action.add_argument("spec", type=Path, metavar="SPEC")
        action.add_argument("image", type=Path, metavar="IMAGE", help="binary, Intel HEX or S-record")
        if handler is _diff_images:
            action.add_argument("other", type=Path, metavar="OTHER", help="an image, or DCM or CDFX values for IMAGE")
        elif handler is _show_values:
            action.add_argument("arguments", nargs="*", default=[], metavar="NAME", help="default: all parameters")
        else:
            action.add_argument("arguments", nargs="*", default=[], metavar="NAME=VALUE", help=_VALUES_HELP)
            action.add_argument(
                "--values",
                "--csv",
                type=Path,
                action="append",
                default=[],
                metavar="FILE",
                help="DCM, CDFX, or CSV with the columns name, value and unit",
            )
            action.add_argument(
                "-o", "--output", type=Path, metavar="FILE", help="an image, DCM or CDFX; default: IMAGE"
            )
            action.add_argument("--ignore-ecc", action="store_true", help="write even if a TMS570's ECC bytes go stale")
        if handler is not _show_values:
            action.add_argument(
                "--from", dest="old", type=Path, required=name == "migrate", metavar="OLD", help="an older image's spec"
            )
            action.add_argument("--ignore-unknown", action="store_true", help="skip other labels of a DCM or CDFX file")
        action.add_argument("--ignore-crc", action="store_true", help="for an image that an A2L tool has edited")
        action.add_argument(
            "--format", choices=("text", "json", "csv", *(FORMATS if handler is _show_values else ())), default="text"
        )


def execute(args: argparse.Namespace) -> bool:
    compilation = check_file(args.spec)
    errors = [item for item in compilation.diagnostics if item.is_blocking]
    action_output = _ActionOutput()
    try:
        if not errors:
            action_output = args.run(args, compilation.valid_spec, errors)
    except SpecError as error:
        errors.append(error.diagnostic)
    diagnostics = [*errors, *action_output.warnings]
    if args.format == "json":
        print(
            json.dumps(
                {**(action_output.json or {}), "diagnostics": list(map(build_diagnostic_json, diagnostics))}, indent=2
            )
        )
        return not errors
    if text := action_output.csv if args.format == "csv" else action_output.text:
        print(text, flush=True)
    _print_errors(diagnostics)
    if errors and args.run is _set_values:
        print("nothing is written", file=sys.stderr)
    return not errors


def _print_errors(errors: Sequence[Diagnostic]) -> None:
    for error in errors[:_MAX_PRINTED_ERRORS]:
        print(format_diagnostic(error), file=sys.stderr)
    if len(errors) > _MAX_PRINTED_ERRORS:
        print(f"and {len(errors) - _MAX_PRINTED_ERRORS} more", file=sys.stderr)


def _get_layout(spec: Spec, path: Path) -> ImageLayout:
    if spec.calibration is None:
        raise SpecError("missing-key", "the spec has no `calibration`, and so no image", Location(str(path)))
    return ImageLayout(spec.calibration)


def _read_old_layout(path: Path | None) -> ImageLayout | None:
    """Return the layout of the old spec at `path`. The rules are not run, because an old spec need not pass them."""
    if path is None:
        return None
    diagnostics: list[Diagnostic] = []
    spec = read_spec(path, diagnostics)
    if error := next((item for item in diagnostics if item.is_blocking), None):
        raise SpecError(error.code, error.message, error.location, label=error.label, help=error.help)
    assert spec is not None
    return _get_layout(spec, path)


def _show_values(args: argparse.Namespace, spec: Spec, errors: list[Diagnostic]) -> _ActionOutput:
    layout = _get_layout(spec, args.spec)
    for name in args.arguments:
        if name not in spec.parameters:
            raise ToolError(
                f"`{name}` is not a parameter; {format_suggestion(name, spec.parameters)}".removesuffix("; ")
            )
    image = _open_image_file(args.image, layout, check_crc=not args.ignore_crc)
    errors += validate_values(spec, layout, image.values, {}, Location(str(args.image)))
    slots = [slot for slot in layout.slots if not args.arguments or slot.parameter.name in args.arguments]
    if args.format in FORMATS:
        return _ActionOutput(format_dataset(args.format, spec.name, layout, image.values, slots).removesuffix("\n"))
    return _ActionOutput(
        report.format_image_text(image, slots),
        report.format_image_csv(image, slots),
        report.build_image_json(image, slots),
    )


def _set_values(args: argparse.Namespace, spec: Spec, errors: list[Diagnostic]) -> _ActionOutput:
    if not (args.arguments or args.values or args.old or args.output or args.ignore_crc):
        raise ToolError("nothing to set: give NAME=VALUE or --values FILE")
    layout = _get_layout(spec, args.spec)
    image = _open_image_file(args.image, layout, _read_old_layout(args.old), check_crc=not args.ignore_crc)
    reader = EditReader(layout, errors)
    datasets = DatasetReader(layout, reader, ignore_unknown=args.ignore_unknown)
    edits: ValueEdits = {}
    for path in args.values:
        edits |= datasets.read(path) if is_dataset(path) else reader.read_csv(path)
    edits |= reader.read_assignments(args.arguments)
    values = _apply_edits(image, layout, edits, errors)
    errors += [] if errors else validate_values(spec, layout, values, edits, Location(str(args.image)))
    if errors:
        return _ActionOutput()
    output, warnings = args.output or args.image, datasets.warnings
    if dataset_format := args.output and detect_dataset_format(args.output):
        replace_files(
            {output.resolve(): encode_dataset(format_dataset(dataset_format, spec.name, layout, values, layout.slots))}
        )
    else:
        warnings += save_image(image, layout, values, output, ignore_ecc=args.ignore_ecc)
    action_output = _compare_values(image.layout, image.values, layout, values)
    return action_output._replace(text=f"{action_output.text}; written to {output}", warnings=warnings)


def _apply_edits(
    image: CalibrationImage, layout: ImageLayout, edits: ValueEdits, errors: list[Diagnostic]
) -> list[int]:
    base_values = image.values if image.layout is layout else migrate_values(image, layout, edits, errors)
    return [edits[index].raw if index in edits else raw for index, raw in enumerate(base_values)]


def _diff_images(args: argparse.Namespace, spec: Spec, errors: list[Diagnostic]) -> _ActionOutput:
    layout, old_layout = _get_layout(spec, args.spec), _read_old_layout(args.old)
    old = _open_image_file(args.image, layout, old_layout, check_crc=not args.ignore_crc)
    if not is_dataset(args.other):
        new = open_image(args.other, layout, old_layout, check_crc=not args.ignore_crc)
        return _compare_values(old.layout, old.values, new.layout, new.values)
    datasets = DatasetReader(layout, EditReader(layout, errors), ignore_unknown=args.ignore_unknown)
    values = _apply_edits(old, layout, datasets.read(args.other), errors)
    return (
        _ActionOutput()
        if errors
        else _compare_values(old.layout, old.values, layout, values)._replace(warnings=datasets.warnings)
    )


def _open_image_file(
    path: Path, layout: ImageLayout, old_layout: ImageLayout | None = None, *, check_crc: bool
) -> CalibrationImage:
    if is_dataset(path):
        hint = f"put its values into an image: safegen cal set SPEC IMAGE --values {path}"
        raise SpecError("bad-image", "a DCM or CDFX file is no image", Location(str(path)), help=hint)
    return open_image(path, layout, old_layout, check_crc=check_crc)


def _compare_values(old_layout: ImageLayout, old: list[int], new_layout: ImageLayout, new: list[int]) -> _ActionOutput:
    value_changes = find_value_changes(build_typed_values(old_layout, old), build_typed_values(new_layout, new))
    reasons = compute_image_compatibility(old_layout.calibration, new_layout.calibration).reasons
    return _ActionOutput(
        report.format_changes_text(value_changes, reasons),
        report.format_changes_csv(value_changes),
        report.build_changes_json(value_changes, reasons),
    )
