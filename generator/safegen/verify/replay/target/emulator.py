"""Executes test vectors on an emulated CPU. Each chunk is one emulator call, so no Python code runs per tick."""

import ctypes
import hashlib
import sys
from array import array
from typing import NamedTuple

import unicorn
from unicorn import arm_const
from unicorn.unicorn_py3.unicorn import Uc, UcError, uclib

from safegen.bench.library import Library
from safegen.verify.replay.target.program import FLASH_ADDRESS, RAM_ADDRESS, TargetProgram
from safegen.verify.replay.target.vector_format import ENTRY_SIZE, VectorOperation

MAX_INSTRUCTIONS_PER_CALL = 100_000_000
_STACK_ADDRESS, _STACK_SIZE, _VECTOR_ADDRESS, _RETURN_ADDRESS = 0x1000_0000, 0x10000, 0x6000_0000, 0x0700_0000
_PAGE_SIZE = 0x1000
_CHUNK_SIZE = 2048 * ENTRY_SIZE  # the bytes of a test vector between two checkpoints
_STACK_FILL_BYTE = b"\xa5"
_MIN_THUMB32_PREFIX = 0xE8


class TargetMismatch(NamedTuple):
    operation: VectorOperation
    element_index: int
    expected: int
    actual: int


class PlaybackResult(NamedTuple):
    ticks: int  # the ticks without a mismatch
    max_instructions: int
    stack_bytes: int
    mismatch: TargetMismatch | None = None
    fault: str = ""


class _Checkpoint(NamedTuple):
    """A node in the prefix tree of the passed test vectors. Between two chunks, the whole target state is in RAM."""

    ram: bytes
    playback: PlaybackResult
    successors: dict[bytes, _Checkpoint]  # by the digest of the next chunk


def _round_up_to_pages(size: int) -> int:
    return (size // _PAGE_SIZE + 1) * _PAGE_SIZE


class Emulator:
    def __init__(self, program: TargetProgram, host: Library, step_function: str) -> None:
        self._program = program
        self._host = host
        self._step_function = step_function
        self._lengths = host.ffi.new("uint8_t[]", _compute_instruction_lengths(program))
        self._block_cache = host.ffi.new("uint32_t[]", len(self._lengths))
        self._counter = host.ffi.new("counter_t *")
        self._power_up_checkpoint = _Checkpoint(program.ram, PlaybackResult(0, 0, 0), {})
        self.engine = self._create_engine()

    def _create_engine(self) -> Uc:
        program, cpu = self._program, self._program.cpu
        mode = unicorn.UC_MODE_THUMB | unicorn.UC_MODE_MCLASS if cpu.is_thumb else unicorn.UC_MODE_ARM
        engine = Uc(unicorn.UC_ARCH_ARM, mode | unicorn.UC_MODE_ARMBE8 * (cpu.byte_order == "big"))
        engine.ctl_set_cpu_model(getattr(arm_const, f"UC_CPU_ARM_{cpu.model.upper()}"))
        for address, size in ((FLASH_ADDRESS, len(program.flash)), (_RETURN_ADDRESS, 0)):
            engine.mem_map(address, _round_up_to_pages(size), unicorn.UC_PROT_READ | unicorn.UC_PROT_EXEC)
        for address, size in ((RAM_ADDRESS, _round_up_to_pages(len(program.ram))), (_STACK_ADDRESS, _STACK_SIZE)):
            engine.mem_map(address, size, unicorn.UC_PROT_READ | unicorn.UC_PROT_WRITE)
        engine.mem_map(_VECTOR_ADDRESS, _CHUNK_SIZE, unicorn.UC_PROT_READ)
        engine.mem_write(FLASH_ADDRESS, program.flash)
        self._install_counter_hook(engine)
        return engine

    def _install_counter_hook(self, engine: Uc) -> None:
        """Install the counting hook through the C API of unicorn, whose Python API accepts only Python callbacks."""
        (ffi, c), counter, symbols = self._host, self._counter, self._program.symbols
        counter.lengths, counter.block_cache = self._lengths, self._block_cache
        counter.flash, counter.flash_size = FLASH_ADDRESS, len(self._program.flash)
        counter.step = symbols[self._step_function].address
        counter.caller, counter.caller_size = symbols["player_tick"]
        counter.limit = MAX_INSTRUCTIONS_PER_CALL
        counter.stop = ffi.cast("int (*)(void *)", ctypes.cast(uclib.uc_emu_stop, ctypes.c_void_p).value)
        hook, data = (ctypes.c_void_p(int(ffi.cast("uintptr_t", pointer))) for pointer in (c.counter_on_block, counter))
        all_addresses = ctypes.c_uint64(1), ctypes.c_uint64(0)
        handle = ctypes.byref(ctypes.c_size_t())
        if status := uclib.uc_hook_add(engine._uch, handle, unicorn.UC_HOOK_BLOCK, hook, data, *all_addresses):
            raise UcError(status)

    def run_test_vector(self, test_vector: bytes) -> PlaybackResult:
        """Execute `test_vector` from power-up. A prefix that an earlier vector passed is restored from a checkpoint."""
        checkpoint = self._power_up_checkpoint
        for start in range(0, len(test_vector), _CHUNK_SIZE):
            chunk = test_vector[start : start + _CHUNK_SIZE]
            digest = hashlib.sha256(chunk).digest()
            if digest not in checkpoint.successors:
                playback = self._run_chunk(checkpoint, chunk)
                if playback.fault or playback.mismatch:
                    return playback
                ram = self.engine.mem_read(RAM_ADDRESS, len(self._program.ram))
                checkpoint.successors[digest] = _Checkpoint(bytes(ram), playback, {})
            checkpoint = checkpoint.successors[digest]
        return checkpoint.playback

    def _run_chunk(self, checkpoint: _Checkpoint, chunk: bytes) -> PlaybackResult:
        """Execute `chunk` from `checkpoint`, and return the cumulative result since power-up."""
        engine, program, counter = self.engine, self._program, self._counter
        byte_order, entry_count = program.cpu.byte_order, len(chunk) // ENTRY_SIZE
        chunk_words = array("I", chunk)
        if byte_order != sys.byteorder:
            chunk_words.byteswap()
        for address, content in (
            (_VECTOR_ADDRESS, chunk_words.tobytes()),
            (RAM_ADDRESS, checkpoint.ram),
            (_STACK_ADDRESS, _STACK_FILL_BYTE * _STACK_SIZE),
        ):
            engine.mem_write(address, content)
        counter.count, counter.max_count, counter.is_in_step = 0, checkpoint.playback.max_instructions, False
        fault = self._call_function("player_run", _VECTOR_ADDRESS, entry_count)
        report = engine.mem_read(*program.symbols["player_report"])
        ticks, operation, *mismatch_fields = (
            int.from_bytes(report[offset : offset + 8], byte_order, signed=True) for offset in range(0, 40, 8)
        )
        stack_bytes = len(engine.mem_read(_STACK_ADDRESS, _STACK_SIZE).lstrip(_STACK_FILL_BYTE))
        playback = PlaybackResult(ticks, counter.max_count, max(stack_bytes, checkpoint.playback.stack_bytes))
        if fault:
            self.engine = self._create_engine()
            return playback._replace(fault=fault)
        if operation:
            return playback._replace(mismatch=TargetMismatch(VectorOperation(operation), *mismatch_fields))
        is_complete = engine.reg_read(arm_const.UC_ARM_REG_R0) == entry_count
        return playback if is_complete else playback._replace(fault="returned before the end of the test vector")

    def _call_function(self, function: str, first_argument: int, second_argument: int) -> str:
        """Call `function` on the emulated CPU. Return a description of its fault or timeout, or "" if it returned."""
        engine, is_thumb = self.engine, self._program.cpu.is_thumb
        for register, value in (
            ("R0", first_argument),
            ("R1", second_argument),
            ("SP", _STACK_ADDRESS + _STACK_SIZE),
            ("LR", _RETURN_ADDRESS | is_thumb),
        ):
            engine.reg_write(getattr(arm_const, f"UC_ARM_REG_{register}"), value)
        try:
            engine.emu_start(self._program.symbols[function].address | is_thumb, _RETURN_ADDRESS)
        except UcError as error:
            return f"faulted in {self._find_function_at_pc()}: {error}"
        if engine.reg_read(arm_const.UC_ARM_REG_PC) != _RETURN_ADDRESS:
            return (
                f"did not return from {self._find_function_at_pc()} within {MAX_INSTRUCTIONS_PER_CALL:,} instructions"
            )
        return ""

    def _find_function_at_pc(self) -> str:
        pc = self.engine.reg_read(arm_const.UC_ARM_REG_PC)
        names = (name for name, (address, size) in self._program.symbols.items() if 0 <= pc - address < size)
        return next((f"{name}()" for name in names), f"0x{pc:08X}")


def _compute_instruction_lengths(program: TargetProgram) -> list[int]:
    """Return, for each halfword of flash, the length in halfwords of an instruction that starts there."""
    high_bytes = program.flash[1::2]
    return [2 if not program.cpu.is_thumb or byte >= _MIN_THUMB32_PREFIX else 1 for byte in high_bytes]
