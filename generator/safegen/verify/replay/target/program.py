"""Cross-compiles the files under test and the test vector player for a bare-metal CPU."""

import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from io import BytesIO
from pathlib import Path
from typing import Literal, NamedTuple

from elftools.elf.constants import SH_FLAGS
from elftools.elf.elffile import ELFFile
from elftools.elf.sections import SymbolTableSection

from safegen.bench.library import write_sources
from safegen.bench.toolchain import Compiler
from safegen.emit.image import ImageLayout
from safegen.emit.render import render_template
from safegen.resources import TEMPLATES
from safegen.verify.replay.target.recording import build_template_values
from safegen.verify.system_under_test import SystemUnderTest
from safegen.workers import get_worker_count

FLASH_ADDRESS, RAM_ADDRESS = 0x0800_0000, 0x2000_0000
OPTIMIZATION_FLAG = "-Os"
_COMPILE_FLAGS = (
    "-std=c99",
    OPTIMIZATION_FLAG,
    "-ffreestanding",
    "-fno-unwind-tables",
    "-g0",
    "-I.",
    "-Ihost",
    "-Ifreestanding",
)
# With -Os, zig would strip the symbols.
_LINK_FLAGS = ("-O2", "-Wl,-T,link.ld", "-Wl,-e,player_run")
_ZIG = Compiler((sys.executable, "-m", "ziglang", "cc"), "zig cc")


class TargetCpu(NamedTuple):
    triple: str
    model: str
    byte_order: Literal["big", "little"]
    is_thumb: bool


CPUS = frozendict(
    {
        "cortex-r5-be": TargetCpu("armeb-freestanding-eabi", "cortex_r5", "big", is_thumb=False),
        "cortex-m4": TargetCpu("thumb-freestanding-eabi", "cortex_m4", "little", is_thumb=True),
    }
)


class ElfSymbol(NamedTuple):
    address: int
    size: int


class TargetProgram(NamedTuple):
    cpu: TargetCpu
    flash: bytes
    ram: bytes  # at power-up
    symbols: dict[str, ElfSymbol]
    # The sizes of only the files under test.
    flash_bytes: int
    static_bytes: int


def cross_compile(sut: SystemUnderTest, cpu: TargetCpu) -> TargetProgram:
    spec, values = sut.spec, build_template_values(sut.spec)
    files_under_test = {name: content for name, content in sut.files.items() if name.endswith((".c", ".h"))}
    image_size = ImageLayout(spec.calibration).size if spec.calibration else 0
    support_files = {
        "test_vector.h": render_template("target/test_vector.h.j2", **values).encode(),
        "player.c": render_template("target/player.c.j2", **values, image_size=image_size).encode(),
        "link.ld": render_template("target/link.ld.j2", flash=FLASH_ADDRESS, ram=RAM_ADDRESS).encode(),
        "freestanding/math.h": (TEMPLATES / "target" / "math.h").read_bytes(),
    }
    target_flags = ("-target", cpu.triple, f"-mcpu={cpu.model}")
    with tempfile.TemporaryDirectory(prefix="safegen-", ignore_cleanup_errors=True) as temporary_directory:
        directory = Path(temporary_directory)
        write_sources(files_under_test | support_files, directory)

        def compile_source(source: str) -> str:
            _ZIG.run([*target_flags, *_COMPILE_FLAGS, "-c", source, "-o", f"{source[:-2]}.o"], directory)
            return f"{source[:-2]}.o"

        with ThreadPoolExecutor(get_worker_count()) as pool:
            player, *objects = pool.map(
                compile_source, ["player.c", *(name for name in files_under_test if name.endswith(".c"))]
            )
        _ZIG.run([*target_flags, *_LINK_FLAGS, player, *objects, "-o", "player.elf"], directory)
        sizes = [_compute_sizes(_read_elf(directory / name)) for name in objects]
        executable = _read_elf(directory / "player.elf")
    # Bit 0 of a function address marks Thumb code.
    symbols = {
        symbol.name: ElfSymbol(symbol["st_value"] & ~int(symbol["st_info"]["type"] == "STT_FUNC"), symbol["st_size"])
        for table in executable.iter_sections()
        if isinstance(table, SymbolTableSection)
        for symbol in table.iter_symbols()
    }
    flash_bytes, static_bytes = map(sum, zip(*sizes, strict=True))
    return TargetProgram(
        cpu,
        _build_memory_image(executable, FLASH_ADDRESS, RAM_ADDRESS),
        _build_memory_image(executable, RAM_ADDRESS, 2**32),
        symbols,
        flash_bytes,
        static_bytes,
    )


def _read_elf(path: Path) -> ELFFile:
    return ELFFile(BytesIO(path.read_bytes()))


def _compute_sizes(elf: ELFFile) -> tuple[int, int]:
    """Return the flash size of `elf`, which includes the initial values of variables, and its RAM size."""
    allocated_sections = [
        section
        for section in elf.iter_sections()
        if section["sh_flags"] & SH_FLAGS.SHF_ALLOC and not section.name.startswith(".ARM.ex")
    ]
    return (
        sum(section["sh_size"] for section in allocated_sections if section["sh_type"] != "SHT_NOBITS"),
        sum(section["sh_size"] for section in allocated_sections if section["sh_flags"] & SH_FLAGS.SHF_WRITE),
    )


def _build_memory_image(elf: ELFFile, start: int, end: int) -> bytes:
    memory = bytearray()
    for section in sorted(elf.iter_sections(), key=lambda section: section["sh_addr"]):
        if section["sh_flags"] & SH_FLAGS.SHF_ALLOC and start <= section["sh_addr"] < end:
            memory += bytes(section["sh_addr"] - start - len(memory)) + section.data()
    return bytes(memory)
