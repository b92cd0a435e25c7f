"""Resolves `extends`: mappings merge by key, lists and scalars replace, null removes."""

import os
from functools import cache
from pathlib import Path
from typing import NamedTuple

from safegen.diagnostics import Diagnostic, Location, SpecError, format_suggestion
from safegen.resources import BUNDLED_SPECS
from safegen.syntax.events import iterate_yaml_events
from safegen.syntax.nodes import NULL_SPELLINGS, MappingEntry, MappingNode, ScalarNode
from safegen.syntax.prescan import MAX_FILES, Prescanner, PrescanResult, make_file_limit_error
from safegen.syntax.reader import build_tree
from safegen.syntax.source import read_text

# A bundled file with this key is merged only if the spec retains the machine that the key names.
_PART_OF = "part_of"


class SpecDocument(NamedTuple):
    root: MappingNode
    root_file_mapping: MappingNode  # the root file without its bases
    files: tuple[Path, ...]


class ExtendsLayer(NamedTuple):
    path: Path
    text: str
    prescan: PrescanResult


@cache
def list_bundled_names() -> list[str]:
    return sorted(path.stem for path in BUNDLED_SPECS.iterdir() if path.suffix == ".yaml")


def get_bundled_name(location: Location) -> str:
    return Path(location.file).relative_to(BUNDLED_SPECS).as_posix()


def shorten_bundled_location(location: Location) -> Location:
    """Return `location` with `<bundled>` in place of the installation directory, which differs between machines."""
    return location._replace(file=f"<bundled>/{get_bundled_name(location)}") if is_bundled(location) else location


def is_bundled(location: Location) -> bool:
    return location.file.startswith(f"{BUNDLED_SPECS}{os.sep}")


def load_document(path: Path, diagnostics: list[Diagnostic]) -> SpecDocument:
    layers: dict[Path, ExtendsLayer] = {}
    _collect_layers(path, (path.resolve(),), layers, Prescanner(), diagnostics)
    trees = []
    for layer in layers.values():
        layer_tree = build_tree(layer.prescan.events, layer.text, str(layer.path), diagnostics)
        if "extends" in layer_tree.entries and layer.prescan.bases is None:
            location = layer_tree.entries["extends"].key.location
            raise SpecError("extends", "`extends` cannot come from an alias or a merge key", location)
        trees.append(layer_tree)
    root = MappingNode({}, Location(str(path)))
    for layer, tree in zip(layers.values(), trees, strict=True):
        machine = tree.entries.pop(_PART_OF).value if _PART_OF in tree.entries and is_bundled(tree.location) else None
        if not isinstance(machine, ScalarNode) or _retains_machine(trees, machine.text):
            root = _merge_mappings(root, tree, has_nulls=any(spelling in layer.text for spelling in NULL_SPELLINGS))
    root.entries.pop("extends", None)
    return SpecDocument(root, layer_tree, tuple(layer.path for layer in layers.values()))


def _retains_machine(trees: list[MappingNode], name: str) -> bool:
    """Return False if one of `trees` removes the machine `name`. A later machine of that name is a different one."""
    sections = [tree.get("machines") for tree in trees]
    nodes = [section.get(name) if isinstance(section, MappingNode) else section for section in sections]
    definition_index = next((index for index, node in enumerate(nodes) if isinstance(node, MappingNode)), len(nodes))
    return not any(isinstance(node, ScalarNode) and node.is_null for node in nodes[definition_index:])


def _collect_layers(
    path: Path,
    extends_chain: tuple[Path, ...],
    layers: dict[Path, ExtendsLayer],
    prescanner: Prescanner,
    diagnostics: list[Diagnostic],
) -> None:
    """Add `path` and its bases to `layers`, each base before its overlays.

    A base that two files share is added once, so it overrides neither. `chain` has the resolved paths from the root
    file to `path`.
    """
    text, file = read_text(path, diagnostics), str(path)
    # Bundled files are within the limits, and need a prescan only to find their bases.
    needs_prescan = "extends:" in text or not is_bundled(Location(file))
    prescan = prescanner.scan_file(text, file) if needs_prescan else PrescanResult(iterate_yaml_events(text, file))
    for name in prescan.bases or ():
        base = find_base(name, path)
        if (resolved_path := base.resolve()) in extends_chain:
            cycle = " -> ".join(file.name for file in (*extends_chain[extends_chain.index(resolved_path) :], base))
            raise SpecError("extends", f"`extends` has a cycle: {cycle}", name.location)
        if resolved_path not in layers:
            if len(layers) + len(extends_chain) >= MAX_FILES:
                raise make_file_limit_error(name.location)
            _collect_layers(base, (*extends_chain, resolved_path), layers, prescanner, diagnostics)
    layers[extends_chain[-1]] = ExtendsLayer(path, text, prescan)


def find_base(name: ScalarNode, extending_file: Path) -> Path:
    if name.text in list_bundled_names():
        return BUNDLED_SPECS / f"{name.text}.yaml"
    path = resolve_relative_path(extending_file, name.text)
    if not os.path.isfile(path):  # noqa: PTH113 - Path.is_file raises on a name that is too long
        hint = format_suggestion(name.text, list_bundled_names()) or f"bundled specs: {', '.join(list_bundled_names())}"
        raise SpecError(
            "extends",
            f"`{name.text}` is neither a bundled spec nor a file",
            name.location,
            help=f"a path is relative to this file's directory; {hint}",
        )
    return path


def resolve_relative_path(file: Path, relative_path: str) -> Path:
    """Resolve `relative`, which may use slashes or backslashes, against the directory of `file`."""
    return Path(os.path.normpath(file.parent / relative_path.replace("\\", "/")))


def _merge_mappings(base: MappingNode, overlay: MappingNode, has_nulls: bool) -> MappingNode:
    """Merge `overlay` into `base`. Unless `has_nulls`, a subtree that only `overlay` has is not traversed."""
    entries = dict(base.entries)
    removed_entries = list(base.removed_entries)
    for name, entry in overlay.entries.items():
        base_entry = entries.get(name)
        value = entry.value
        if isinstance(value, MappingNode):
            if base_entry and isinstance(base_entry.value, MappingNode):
                entries[name] = MappingEntry(entry.key, _merge_mappings(base_entry.value, value, has_nulls))
            elif has_nulls:
                entries[name] = MappingEntry(
                    entry.key, _merge_mappings(MappingNode({}, value.location), value, has_nulls)
                )
            else:
                entries[name] = entry
        elif isinstance(value, ScalarNode) and value.is_null:
            if base_entry:
                removed_entries.append(MappingEntry(entries.pop(name).key, value))
        elif not (
            base_entry
            and isinstance(base_entry.value, MappingNode)
            and isinstance(value, ScalarNode)
            and value.is_blank
        ):
            entries[name] = entry
    return MappingNode(entries, overlay.location, tuple(removed_entries))
