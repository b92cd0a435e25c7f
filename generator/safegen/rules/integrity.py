"""Rules on integrity levels: inheritance, decomposition into two channels, and allocation.

ISO 26262-9 decomposes an ASIL. IEC 61508-2 lets two channels of one SIL achieve the next SIL. ISO 13849-1 decomposes no
PL, and lowers it along a series of subsystems.
"""

from collections.abc import Iterator
from typing import NamedTuple

from safegen.diagnostics import Diagnostic, Location, ViolationExtent
from safegen.model.graph import iterate_components
from safegen.model.refinement import RequirementTree
from safegen.model.schema import ASILS, PLS, SCALES
from safegen.model.spec import ArchitecturalElement, Requirement, Spec, get_integrity_scale
from safegen.rules.error_localization import select_error_location

# Bounds the search for the other channel. A truncated search can only reject a decomposition, never accept one.
_MAX_CHANNELS = 100
# The maximum number of subsystems of one PL in series that together still achieve that PL.
_MAX_SUBSYSTEMS_IN_SERIES = frozendict(a=3, b=2, c=2, d=3, e=3)


class IntegrityLevel(NamedTuple):
    """`rank` and `origin_rank` are zero-based indices into the scale."""

    rank: int
    origin_rank: int  # the level in brackets; without brackets, equal to `rank`
    text: str
    location: Location
    scale: str

    def __str__(self) -> str:
        return f"{self.scale.upper()} {self.text}"

    def is_achieved_by(self, first: IntegrityLevel, second: IntegrityLevel) -> bool:
        """Return True if two independent channels with the levels `first` and `second` achieve this level."""
        if self.scale == "sil":
            return not self.is_decomposed and min(first.rank, second.rank) + 1 >= self.rank
        # With QM as zero, the ranks of the two channels of every allowed decomposition add up to the parent's rank.
        return first.rank + second.rank >= self.rank

    @property
    def is_decomposed(self) -> bool:
        return "(" in self.text


def _parse_level(item: Requirement | ArchitecturalElement) -> IntegrityLevel:
    level_name, _, origin_name = item.level.rstrip(")").partition("(")
    scale = get_integrity_scale(item)
    return IntegrityLevel(
        SCALES[scale].index(level_name),
        SCALES[scale].index(origin_name or level_name),
        item.level,
        item.key_locations.get_location(scale),
        scale,
    )


def _check_mixed_scales(spec: Spec) -> Iterator[Diagnostic]:
    items: list[Requirement | ArchitecturalElement] = [*spec.requirements.values(), *spec.elements.values()]
    levels = [(item.name, _parse_level(item)) for item in items if item.level]
    for name, level in [pair for pair in levels if pair[1].scale != spec.scale][:1]:
        first_name, first_level = levels[0]
        yield Diagnostic(
            "mixed-levels",
            f"{name} is {level}, but {first_name} is {first_level}",
            level.location,
            help="use one of `asil`, `sil` and `pl` in the whole spec",
            related=((first_level.location, "the other level"),),
        )


def check_integrity_levels(spec: Spec) -> Iterator[Diagnostic]:
    if scale_errors := list(_check_mixed_scales(spec)):
        yield from scale_errors
        return
    refinement = RequirementTree(spec)
    levels: dict[str, IntegrityLevel] = {}
    cyclic_names: set[str] = set()
    for component in iterate_components(refinement.parents):
        cyclic_names.update(component if len(component) > 1 else ())
        for name in component:
            inherited_levels = [levels[parent] for parent in refinement.parents[name] if parent in levels]
            if spec.requirements[name].level or inherited_levels:
                levels[name] = (
                    _parse_level(spec.requirements[name]) if spec.requirements[name].level else max(inherited_levels)
                )
    for name, level in levels.items():
        children = [spec.requirements[child] for child in refinement.children[name] if child not in cyclic_names]
        yield from _check_children(spec, name, level, [child for child in children if child.level])
        yield from _check_shared_monitors(refinement, name, level, [child for child in children if "(" in child.level])
        yield from _check_allocation(spec, spec.requirements[name], level)


def _locate_diagnostic(
    spec: Spec, diagnostic: Diagnostic, subject: str, level: IntegrityLevel, required_level: IntegrityLevel
) -> Diagnostic:
    """Return `diagnostic` located at whichever of `level` and `required_level` was set last."""
    location = select_error_location(spec, level.location, required_level.location)
    return diagnostic._replace(
        location=location,
        related=((required_level.location if location == level.location else level.location, "the other level"),),
        subject=subject,
        extent=ViolationExtent(f"{level.text} for {required_level.text}"),
        invalidates=(str(location), *diagnostic.invalidates),
        depends_on=(str(location), *diagnostic.invalidates),
    )


def _check_children(
    spec: Spec, parent: str, required_level: IntegrityLevel, children: list[Requirement]
) -> Iterator[Diagnostic]:
    channels = sorted((child for child in children if "(" in child.level), key=lambda child: -_parse_level(child).rank)
    decomposition_extent = ViolationExtent(
        f"{' + '.join(dict.fromkeys(channel.level for channel in channels))} for {required_level.text}"
    )
    for child in children:
        level, subject = _parse_level(child), f"{child.name}/{parent}"
        if level.rank >= required_level.rank:
            continue
        if not level.is_decomposed:
            message = f"{child.name} is {level}, but refines {parent}, which is {required_level}"
            alternatives = {"asil": ", or decompose the level", "sil": ", or make it one of two channels", "pl": ""}
            hint = f"raise it{alternatives[level.scale]}"
            diagnostic = Diagnostic(f"{level.scale}-inheritance", message, level.location, help=hint)
            yield _locate_diagnostic(spec, diagnostic, subject, level, required_level)
        elif "requirements" not in spec.incomplete_sections and (
            error_text := _find_decomposition_error(child, required_level, channels)
        ):
            message = f"{child.name} is {level} under {parent} ({required_level}), but {error_text}"
            cause = (f"decomposition of {parent}",)
            code = "sil-synthesis" if level.scale == "sil" else "asil-decomposition"
            diagnostic = Diagnostic(
                code, message, level.location, help=_format_decomposition_schemes(required_level), invalidates=cause
            )
            yield _locate_diagnostic(spec, diagnostic, parent, level, required_level)._replace(
                extent=decomposition_extent
            )


def _find_decomposition_error(child: Requirement, required_level: IntegrityLevel, channels: list[Requirement]) -> str:
    """Return why the decomposition of `child` is invalid, or an empty string.

    `channels` are `child` and its decomposed siblings, in descending order of level.
    """
    level, monitors = _parse_level(child), {name.text for name in child.detected_by}
    scale = SCALES[level.scale]
    if level.scale == "sil" and required_level.is_decomposed:
        return "a channel cannot be split again"
    if level.origin_rank < required_level.origin_rank:
        return f"the brackets must keep the goal's {scale[required_level.origin_rank]}"
    missing_level = scale[level.rank if level.scale == "sil" else required_level.rank - level.rank]
    origin_name = scale[required_level.origin_rank]
    error_text = f"no other requirement under it is {level.scale.upper()} {missing_level}({origin_name}) or more"
    for other_channel in (other_channel for other_channel in channels[:_MAX_CHANNELS] if other_channel is not child):
        if not required_level.is_achieved_by(level, _parse_level(other_channel)):
            break
        if not (shared_monitors := [name.text for name in other_channel.detected_by if name.text in monitors]):
            return ""
        error_text = f"it is not independent of {other_channel.name}: both depend on `{shared_monitors[0]}`"
    return error_text


def _check_shared_monitors(
    refinement: RequirementTree, parent: str, required_level: IntegrityLevel, channels: list[Requirement]
) -> Iterator[Diagnostic]:
    """Report `channels` that share a monitor. A channel also depends on the monitors of its descendants."""
    channels = channels[:_MAX_CHANNELS]
    citations_by_channel = {
        channel.name: {
            name.text: name
            for item in (channel, *refinement.list_descendants(channel.name))
            for name in item.detected_by
        }
        for channel in channels
    }
    for channel in (channel for channel in channels if _parse_level(channel).rank < required_level.rank):
        partners = [
            other_channel
            for other_channel in channels
            if other_channel is not channel
            and required_level.is_achieved_by(_parse_level(channel), _parse_level(other_channel))
        ]
        shared_monitors = [
            [name for name in citations_by_channel[channel.name] if name in citations_by_channel[other_channel.name]]
            for other_channel in partners
        ]
        if partners and all(shared_monitors):
            yield Diagnostic(
                "shared-monitor",
                f"{channel.name} and {partners[0].name} are the halves of {parent}, "
                f"but both depend on `{shared_monitors[0][0]}`",
                citations_by_channel[channel.name][shared_monitors[0][0]].location,
                "warning",
                help="give each half a monitor of its own, or do not decompose",
                subject=parent,
                depends_on=(f"decomposition of {parent}",),
            )
            return


def _format_decomposition_schemes(required_level: IntegrityLevel) -> str:
    if required_level.scale == "sil":
        channel_level = f"{SCALES['sil'][required_level.rank - 1]}({required_level.text})"
        channels = f"{required_level} splits into two channels of {channel_level}"
        return f"give it {required_level}" if required_level.is_decomposed else channels
    origin = ASILS[required_level.origin_rank]
    pairs = (
        f"{ASILS[required_level.rank - low]}({origin}) + {ASILS[low]}({origin})"
        for low in range(required_level.rank // 2 + 1)
    )
    return f"{required_level.text} splits into {', or '.join(pairs)}"


def _check_allocation(spec: Spec, requirement: Requirement, required_level: IntegrityLevel) -> Iterator[Diagnostic]:
    names = [name.text for name in requirement.allocated_to]
    levels = {name: _parse_level(spec.elements[name]) for name in names if name in spec.elements}
    channels = {
        name: level
        for name, level in levels.items()
        if level.is_decomposed and level.origin_rank >= required_level.origin_rank
    }
    strongest_channels = sorted(channels, key=lambda name: -channels[name].rank)[:2]
    for name, level in levels.items():
        partners = (channels[other_channel] for other_channel in strongest_channels if other_channel != name)
        # An undefined element has its own diagnostic, and may be the other channel.
        has_partner = any(required_level.is_achieved_by(level, other_channel) for other_channel in partners) or len(
            levels
        ) < len(set(names))
        if level.rank < required_level.rank and not (name in channels and has_partner):
            message = f"{requirement.name} is {required_level}, but is allocated to `{name}`, which is {level}"
            second_channel_text = {"asil": "the other half of a decomposition", "sil": "a second channel"}.get(
                level.scale
            )
            hint = "raise the element's level" + (
                f", or allocate {second_channel_text} too" if second_channel_text else ""
            )
            diagnostic = Diagnostic(f"{level.scale}-allocation", message, level.location, help=hint)
            yield _locate_diagnostic(spec, diagnostic, f"{requirement.name}/{name}", level, required_level)
    if required_level.scale == "pl":
        yield from _check_series(
            requirement, required_level, [name for name, level in levels.items() if level.rank == required_level.rank]
        )


def _check_series(
    requirement: Requirement, required_level: IntegrityLevel, weakest_elements: list[str]
) -> Iterator[Diagnostic]:
    if len(weakest_elements) > (max_count := _MAX_SUBSYSTEMS_IN_SERIES[required_level.text]):
        achieved_text = f"only PL {PLS[required_level.rank - 1]}" if required_level.rank else "no PL"
        yield Diagnostic(
            "pl-allocation",
            f"{requirement.name} is {required_level}, "
            f"but {len(weakest_elements)} elements of {required_level} in series reach {achieved_text}",
            requirement.key_locations.get_location("allocated_to"),
            help=f"at most {max_count} of {', '.join(weakest_elements)} may be {required_level}",
            subject=requirement.name,
            extent=ViolationExtent(f"{len(weakest_elements)} elements of {required_level}"),
        )
