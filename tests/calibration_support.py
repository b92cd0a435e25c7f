"""The specs of the calibration tests, and helpers that build their images and their compiled C."""

from safegen.bench.toolchain import find_compiler
from safegen.compiler import check_file
from safegen.emit.image import ImageLayout
from safegen.verify.system_under_test import SystemUnderTest
from support import ROOT

CALIBRATION_DIRECTORY = ROOT / "tests" / "cal"
PUMP = CALIBRATION_DIRECTORY / "pump.yaml"
GATEWAY = CALIBRATION_DIRECTORY / "gateway.yaml"
SPECIAL_CHARACTERS = 'ends */ /* here\n/end "quoted" \\" <script>; // 80 °C Ω 温度 \\'


def load_spec(path):
    checked = check_file(path)
    assert checked.is_valid, checked.diagnostics
    return checked.spec


def load_layout(path):
    return ImageLayout(load_spec(path).calibration)


def open_spec_session(path):
    return SystemUnderTest(check_file(path), find_compiler()).open_session()


def write_default_image(spec, path):
    layout = load_layout(spec)
    path.write_bytes(layout.encode_image(layout.defaults))
    return path
