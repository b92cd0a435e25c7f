"""Collects all generated files of a spec, and writes them to its output directory."""

import re
from pathlib import Path
from typing import get_args

from safegen.emit.a2l import generate_a2l
from safegen.emit.calibration import generate_calibration_sources
from safegen.emit.dbc import generate_dbc
from safegen.emit.hooks import get_code_hooks
from safegen.emit.image import ImageLayout
from safegen.emit.image_files import ImageFormat, SparseMemory
from safegen.emit.logic import generate_logic_sources
from safegen.files import has_different_content, replace_files
from safegen.model.spec import Spec
from safegen.resources import RUNTIME

LISTING = "files.txt"
_LISTED_NAME = re.compile(r"(\w+/)?\w[\w.-]*")
_RETAINED_LAYOUT = re.compile(rb"(?:_RETAINED_LAYOUT \(|retained->layout == )(0x[0-9A-F]{8})")
_LATCH_KEY = re.compile(rb"(0x[0-9A-F]{4}u), /\* latches until service")


def generate_c_sources(spec: Spec) -> dict[str, str]:
    """Return all C files of the spec's output directory, which compiles without other files."""
    sources = generate_logic_sources(spec)
    modules = ["base", "monitor", "blocks"]
    if spec.calibration:
        sources |= generate_calibration_sources(spec, ImageLayout(spec.calibration))
        modules += ["cal", "crc", "store", "table"]
    if spec.messages:
        modules += ["crc", "message"]
    if not all(message.is_simple for message in spec.messages.values()):
        modules.append("codec")
    sources |= get_code_hooks(spec).render_sources()
    runtime = (path for module in modules for path in RUNTIME.glob(f"sg_{module}.[ch]"))
    return sources | {path.name: path.read_text(encoding="utf-8") for path in runtime}


def generate_tool_files(spec: Spec) -> dict[str, bytes]:
    """Return the files for flash, calibration and CAN tools."""
    files = {f"{spec.name}.dbc": generate_dbc(spec)} if spec.messages else {}
    if spec.calibration:
        layout, address = ImageLayout(spec.calibration), spec.calibration.address
        memory = SparseMemory(layout.encode_image(layout.defaults), address)
        files |= {
            f"{spec.name}_cal.{image_format}": memory.encode(image_format, address)
            for image_format in get_args(ImageFormat.__value__)
        }
        files[f"{spec.name}.a2l"] = generate_a2l(spec, layout)
    return files


def generate_output_files(spec: Spec) -> dict[str, bytes]:
    """Return the contents of the spec's output directory, by relative path."""
    files = {name: text.encode() for name, text in generate_c_sources(spec).items()} | generate_tool_files(spec)
    files = dict(sorted(files.items()))
    return files | {LISTING: "".join(f"{name}\n" for name in files).encode()}


def _find_obsolete_files(directory: Path, files: dict[str, bytes]) -> list[Path]:
    """Return the files in the previous listing that are no longer generated. User files are never in the listing."""
    listing = directory / LISTING
    listed_names = listing.read_text(encoding="utf-8", errors="replace").split() if listing.is_file() else []
    return [
        directory / name
        for name in listed_names
        if name not in files and _LISTED_NAME.fullmatch(name) and (directory / name).is_file()
    ]


def find_stale_files(directory: Path, files: dict[str, bytes]) -> list[Path]:
    return [
        directory / name for name, content in files.items() if has_different_content(directory / name, content)
    ] + _find_obsolete_files(directory, files)


def has_latch_loss(directory: Path, files: dict[str, bytes]) -> bool:
    """Return True if the logic in `directory` retains a service latch that the logic in `files` would reject."""
    name = next(name for name in files if name.endswith("_logic.c"))
    old_source = (directory / name).read_bytes() if (directory / name).is_file() else b""
    if keys := _LATCH_KEY.findall(old_source):
        return any(key not in files[name] for key in keys)
    readable_layouts = _RETAINED_LAYOUT.findall(files[name])
    return b".latch = SG_LATCH_SERVICE" in old_source and any(
        layout not in readable_layouts for layout in _RETAINED_LAYOUT.findall(old_source)
    )


def write_output_directory(directory: Path, files: dict[str, bytes]) -> list[Path]:
    """Update `directory` to `files`, and return the paths that were written or deleted."""
    obsolete_files = _find_obsolete_files(directory, files)
    changed_files = replace_files({directory / name: content for name, content in files.items()})
    for path in obsolete_files:
        path.unlink()
    return changed_files + obsolete_files
