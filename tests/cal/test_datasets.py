"""Reading DCM and CDFX files as calibration tools write them, and writing them."""

from xml.etree import ElementTree

import pytest

from calibration_support import PUMP, SPECIAL_CHARACTERS, load_layout, write_default_image
from support import HEATER

DCM = """* From a tool
KONSERVIERUNG_FORMAT 2.0

FUNKTIONEN
   FKT cooling "1.0" "The pump"
END

FESTWERT hot
   LANGNAME "END of the line"
   FUNKTION cooling
   EINHEIT_W "°C"
   WERT 85.3000030517578125
END

FESTWERT boost
   TEXT "false"
END

KENNFELD flow 3 2
   EINHEIT_X "1/min"
   EINHEIT_W "mA"
   ST/X 1.0E+003 2500
   ST/X 4000
   ST/Y -10
   WERT 100 200 300
   ST/Y 60
   WERT 400 500
   WERT -600
END

GRUPPENKENNLINIE least 2
*SSTX oil_axis
   ST/X 5 95
   WERT 11 21
END

STUETZSTELLENVERTEILUNG oil_axis 2
   ST/X 5 95
END
"""
CDFX = """<?xml version="1.0" encoding="ISO-8859-1"?>
<!DOCTYPE MSRSW PUBLIC "-//ASAM//DTD CALIBRATION DATA FORMAT:V2.0.0:LAI:IAI:XML:CDF200.XSD//EN" "cdf_v2.0.0.sl.dtd">
<MSRSW><SW-SYSTEMS><SW-SYSTEM><SW-INSTANCE-SPEC><SW-INSTANCE-TREE>
<SW-INSTANCE><SHORT-NAME>hot</SHORT-NAME><SW-INSTANCE-PROPS-VARIANTS><SW-INSTANCE-PROPS-VARIANT>
  <SW-VALUE-CONT><UNIT-DISPLAY-NAME>°C</UNIT-DISPLAY-NAME>
  <SW-VALUES-PHYS><V>85.2999999999999972</V></SW-VALUES-PHYS></SW-VALUE-CONT>
</SW-INSTANCE-PROPS-VARIANT></SW-INSTANCE-PROPS-VARIANTS></SW-INSTANCE>
<SW-INSTANCE><SHORT-NAME>boost</SHORT-NAME>
  <SW-VALUE-CONT><SW-VALUES-PHYS><V>0.0000</V></SW-VALUES-PHYS></SW-VALUE-CONT></SW-INSTANCE>
<SW-INSTANCE><SHORT-NAME>flow</SHORT-NAME><SW-VALUE-CONT><SW-VALUES-PHYS>
  <VG><LABEL>-10</LABEL><V>0.1</V><V>0.2</V><V>0.3</V></VG>
  <VG><LABEL>60</LABEL><V>0.4</V><V>0.5</V><V>-0.6</V></VG>
  </SW-VALUES-PHYS></SW-VALUE-CONT><SW-AXIS-CONTS>
  <SW-AXIS-CONT><SW-VALUES-PHYS><V>1000</V><V>2500</V><V>4000</V></SW-VALUES-PHYS></SW-AXIS-CONT>
  <SW-AXIS-CONT><SW-VALUES-PHYS><V>-10</V><V>60</V></SW-VALUES-PHYS></SW-AXIS-CONT>
</SW-AXIS-CONTS></SW-INSTANCE>
<SW-INSTANCE><SHORT-NAME>least</SHORT-NAME>
  <SW-VALUE-CONT><SW-VALUES-PHYS><V>11</V><V>21</V></SW-VALUES-PHYS></SW-VALUE-CONT>
  <SW-AXIS-CONTS><SW-AXIS-CONT><SW-INSTANCE-REF>oil_axis</SW-INSTANCE-REF></SW-AXIS-CONT></SW-AXIS-CONTS>
</SW-INSTANCE>
<SW-INSTANCE><SHORT-NAME>oil_axis</SHORT-NAME>
  <SW-VALUE-CONT><SW-VALUES-PHYS><V>5</V><V>95</V></SW-VALUES-PHYS></SW-VALUE-CONT></SW-INSTANCE>
</SW-INSTANCE-TREE></SW-INSTANCE-SPEC></SW-SYSTEM></SW-SYSTEMS></MSRSW>
"""
SAME_VALUES = [
    "hot=85.3degC",
    "boost=false",
    "flow=[0.1A,0.2A,0.3A,0.4A,0.5A,-0.6A]",
    "flow.x[1]=2500rpm",
    "flow.y[1]=60degC",
    "least=[11%,21%]",
    "least.x=[5degC,95degC]",
]


@pytest.fixture
def image(tmp_path):
    return write_default_image(PUMP, tmp_path / "image.bin")


@pytest.fixture
def apply_dataset(safegen, image, tmp_path):
    def run_set(text, *options, encoding="latin-1"):
        (tmp_path / "values").write_bytes(text.encode(encoding))
        return safegen("cal", "set", PUMP, image, "--values", "values", *options)

    return run_set


@pytest.mark.parametrize("encoding", ["latin-1", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("text", [DCM, CDFX], ids=["dcm", "cdfx"])
def test_a_dataset_sets_the_same_values_as_the_command_line(safegen, apply_dataset, image, tmp_path, text, encoding):
    assert safegen("cal", "set", PUMP, image, *SAME_VALUES, "-o", "expected.bin").status == 0
    assert "14 values changed" in apply_dataset(text.replace("\n", "\r\n"), encoding=encoding).out
    assert image.read_bytes() == (tmp_path / "expected.bin").read_bytes()


def test_a_value_without_a_unit_is_in_that_of_the_a2l_file(safegen, tmp_path):
    image = write_default_image(HEATER, tmp_path / "heater.bin")
    (tmp_path / "v.dcm").write_text("KONSERVIERUNG_FORMAT 2.0\n\nFESTWERT max_temperature\n  WERT 85.0\nEND\n")
    assert "->  85 degC" in safegen("cal", "diff", HEATER, image, "v.dcm").out
    assert "->  85 degC" in safegen("cal", "set", HEATER, image, "--csv", "v.dcm").out
    assert "is no image" in safegen("cal", "show", HEATER, "v.dcm").err


@pytest.mark.parametrize("dataset_format", ["dcm", "cdfx"])
def test_a_dataset_round_trips_exactly(safegen, variant, tmp_path, dataset_format):
    more = "    UNIT: {type: uint8, names: {SLOW: 0, FAST: 1}, default: SLOW}\n    hot:"
    description = "description: " + '"' + SPECIAL_CHARACTERS.encode("unicode_escape").decode().replace('"', '\\"') + '"'
    spec = variant(PUMP, ("    hot:", more), ("description: Runs faster when cold", description))
    default_path, tuned_path = (write_default_image(spec, tmp_path / name) for name in ("fresh.bin", "tuned.bin"))
    changes = [*SAME_VALUES, "UNIT=FAST", "fine=32767.9999847412109375", "hours=2147483647s"]
    assert safegen("cal", "set", spec, tuned_path, *changes).status == 0
    assert safegen("cal", "set", spec, tuned_path, "-o", f"out.{dataset_format}").status == 0
    assert b"UNIT_" in (tmp_path / f"out.{dataset_format}").read_bytes()
    assert safegen("cal", "set", spec, default_path, "--values", f"out.{dataset_format}").status == 0
    assert (
        default_path.read_bytes()
        == tuned_path.read_bytes()
        != load_layout(spec).encode_image(load_layout(spec).defaults)
    )


def test_a_map_is_written_with_a_row_for_each_point_of_y(safegen, image):
    dcm = safegen("cal", "show", PUMP, image, "flow", "--format", "dcm").out
    assert "GRUPPENKENNFELD flow 3 2\n" in dcm
    assert "   ST/X 1000 2000 4000\n   ST/Y -10\n   WERT 1.1 -1.2 1.3\n   ST/Y 50\n   WERT 2.1 2.2 -32.3\nEND" in dcm
    root = ElementTree.fromstring(safegen("cal", "show", PUMP, image, "flow", "--format", "cdfx").out)
    assert [item.findtext("SHORT-NAME") for item in root.iter("SW-INSTANCE")] == ["flow", "flow.x", "flow.y"]
    rows = [[cell.text for cell in row] for row in root.iter("VG")]
    assert rows == [["-10", "1.1", "-1.2", "1.3"], ["50", "2.1", "2.2", "-32.3"]]


def test_labels_of_other_software_are_refused_unless_ignored(apply_dataset):
    text = DCM + "FESTWERT hott\n WERT 1\nEND\n"
    assert "values:40:10: error[undefined-name]: `hott` is not a parameter" in apply_dataset(text).err
    outcome = apply_dataset(text, "--ignore-unknown")
    assert (outcome.status, "warning[undefined-name]" in outcome.err) == (0, True)
    assert "holds no value of a parameter" in apply_dataset("FESTWERT other\n WERT 1\nEND\n", "--ignore-unknown").err


ERROR_CASES = [
    (DCM, "85.3000030517578125", "85.31", "12:9", "not a whole number of steps"),
    (DCM, "85.3000030517578125", "185", "12:9", "outside"),
    (DCM, '"°C"', '"V"', "12:9", "is a voltage"),
    (DCM, '"°C"', '"°F"', "11:14", "is not a unit"),
    (DCM, "   FUNKTION cooling", "   VAR Hot=90", "8:10", "has variants"),
    (DCM, "   FUNKTION cooling", "   WRET 3", "10:4", "is no keyword"),
    (DCM, "flow 3 2", "flow 2 3", "19:10", "rows of 2 values here, but rows of 3"),
    (DCM, "   WERT -600\n", "", "19:10", "announces 6 values, and has 5"),
    (DCM, "ST/X 4000", "ST/X 2000", "23:9", "must rise"),
    (DCM, "least 2", "hot 2", "31:18", "is a curve here, but a scalar"),
    (DCM, "oil_axis 2\n   ST/X 5 95", "least.x 2\n   ST/X 5 96", "38:11", "is given two values"),
    (DCM, "oil_axis 2\n   ST/X 5 95\nEND", "oil_axis 2\n   ST/X 5 9", "37:1", "has no END"),
    (DCM, "WERT 11 21", "WERT 11 99", "", "error["),  # `least` must stay below `most`
    (CDFX, "<V>-0.6</V>", "", "12:3", "differ in length"),
    (CDFX, "<V>21</V>", "<V/>", "18:43", "the value is missing"),
    (CDFX, "</SW-SYSTEMS></MSRSW>", "", "24:1", "invalid XML"),
    (CDFX, '.dtd">', '.dtd" [<!ENTITY a "b">]>', "2:", "entities are not read"),
]


@pytest.mark.parametrize(
    ("text", "old", "new", "location", "message"), ERROR_CASES, ids=[item[4] for item in ERROR_CASES]
)
def test_an_error_is_located_and_nothing_is_written(apply_dataset, image, text, old, new, location, message):
    before = image.read_bytes()
    assert text.count(old) == 1
    outcome = apply_dataset(text.replace(old, new))
    assert (outcome.status, image.read_bytes()) == (1, before)
    assert message in outcome.err
    assert not location or outcome.err.startswith(f"values:{location}")
