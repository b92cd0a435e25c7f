"""Black-box verification of the user's C, through a small adapter.

No generated logic is linked with it: every observed value comes through the adapter.
"""

import tempfile
from pathlib import Path

from safegen.bench.toolchain import Compiler
from safegen.compiler import CompilationResult
from safegen.verify.firmware.config import read_firmware_config
from safegen.verify.firmware.system_under_test import FirmwareUnderTest
from safegen.verify.outcomes import VerificationResult
from safegen.verify.running.runner import ProgressCallback, verify_systems
from safegen.verify.selection import CheckSelector


def verify_firmware(
    compilation: CompilationResult,
    path: Path,
    compiler: Compiler,
    selector: CheckSelector,
    on_progress: ProgressCallback,
    *,
    waveforms: bool = False,
) -> VerificationResult:
    config = read_firmware_config(path)
    with tempfile.TemporaryDirectory(prefix="safegen-", ignore_cleanup_errors=True) as build_directory:
        system = FirmwareUnderTest(compilation, compiler, config, Path(build_directory), waveforms=waveforms)
        return verify_systems([system], is_selected=selector, on_progress=on_progress)[0]
