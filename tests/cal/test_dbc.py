"""Checks the compiled C in both directions against cantools, which reads the DBC file, and against crccheck."""

import json
import random

import cantools
import pytest
from crccheck.crc import Crc8SaeJ1850

from calibration_support import GATEWAY, SPECIAL_CHARACTERS, load_spec, open_spec_session
from safegen.bench.frame_bytes import pack_frame
from safegen.emit.output import generate_tool_files
from safegen.verify.running.fixture import Logic
from support import SPECS


def load_database(spec, directory):
    path = directory / "given.dbc"
    path.write_bytes(generate_tool_files(spec)[f"{spec.name}.dbc"])
    return cantools.database.load_file(path, strict=True)


@pytest.fixture(scope="module")
def session():
    return open_spec_session(GATEWAY)


@pytest.fixture(scope="module")
def database(session, tmp_path_factory):
    return load_database(session.spec, tmp_path_factory.mktemp("dbc"))


def compute_crc(message, frame):
    crc_offset = message.get_signal_by_name("crc").start // 8
    return Crc8SaeJ1850.calc(frame[:crc_offset] + frame[crc_offset + 1 :])


def encode_protected(message, values, counter, **options):
    frame_without_crc = message.encode({**values, "counter": counter % 16, "crc": 0}, **options)
    return message.encode(
        {**values, "counter": counter % 16, "crc": compute_crc(message, frame_without_crc)}, **options
    )


def iterate_samples(message):
    """Yield the minimum and the maximum of each signal, then 60 random values."""
    generator = random.Random(1)
    signals = [signal for signal in message.signals if signal.name not in ("crc", "counter")]
    for choose_value in [min, max, *[generator.randint] * 60]:
        yield {
            item.name: choose_value(round(item.minimum / item.scale), round(item.maximum / item.scale)) * item.scale
            for item in signals
        }


def create_synchronized_logic(session, message):
    """Return the logic after a frame of zeros with counter 0, which resynchronizes the receiver's counter."""
    logic = Logic(session.bench)
    deliver_frame(
        logic, message.name, encode_protected(message, {item.name: 0 for item in message.signals}, 0, strict=False)
    )
    return logic


def deliver_frame(logic, name, frame):
    logic.receive(name, frame)
    logic.run("10 ms")
    assert logic[f"{name}.accepted"] != logic[f"{name}.rejected"]
    return logic[f"{name}.accepted"]


@pytest.mark.parametrize("prefix", ["", "short_"])
def test_frames_agree_with_the_c_in_both_directions(prefix, session, database):
    request, reply = (database.get_message_by_name(prefix + name) for name in ("request", "reply"))
    logic = create_synchronized_logic(session, request)
    for counter, values in enumerate(iterate_samples(request), start=1):
        assert deliver_frame(logic, request.name, encode_protected(request, values, counter))
        assert {name: float(logic[f"{request.name}.{name}"]) for name in values} == pytest.approx(values, rel=1e-12)
        sent_frame, ticks_before = logic.frame(reply.name), counter + 1
        assert reply.decode(sent_frame) == pytest.approx(
            {**values, "counter": ticks_before % 16, "crc": compute_crc(reply, sent_frame)}, rel=1e-12
        )
        assert sent_frame == encode_protected(reply, values, ticks_before)


VALID_VALUES = {"heat": -12.3, "wide": -5, "share": 25, "flag": 0}


def test_each_flipped_bit_of_a_frame_is_refused_and_changes_nothing(session, database):
    request = database.get_message_by_name("request")
    frame = encode_protected(request, VALID_VALUES, 1)
    assert deliver_frame(create_synchronized_logic(session, request), "request", frame)
    for bit in range(64):
        logic = create_synchronized_logic(session, request)
        assert not deliver_frame(logic, "request", (int.from_bytes(frame) ^ 1 << bit).to_bytes(8))
        assert logic["request.wide"] == 0


@pytest.mark.parametrize(
    ("values", "counter", "length"),
    [({}, 0, 8), ({}, 2, 8), ({}, 1, 7), ({"share": 87.5}, 1, 8), ({"share": 0}, 1, 8), ({"wide": -(2**31)}, 1, 8)],
    ids=["repeated", "skipped", "short", "above its range", "below its range", "beyond the logic's integers"],
)
def test_a_frame_with_a_good_crc_can_still_be_refused_as_a_whole(values, counter, length, session, database):
    request = database.get_message_by_name("request")
    logic = create_synchronized_logic(session, request)
    frame = encode_protected(request, VALID_VALUES | values, counter, strict=False)
    assert not deliver_frame(logic, "request", frame[:length])
    assert logic["request.heat"] == 0


def test_identifiers_nodes_and_attributes(database):
    attributes = [
        (item.name, item.frame_id, item.is_extended_frame, item.length, item.senders) for item in database.messages
    ]
    assert attributes == [
        ("request", 0x18EF27F9, True, 8, ["TESTER"]),
        ("reply", 0x7FF, False, 8, ["gateway"]),
        ("short_request", 0, False, 3, []),
        ("short_reply", 0, True, 3, ["gateway"]),
    ]
    request = database.get_message_by_name("request")
    heat, flag = map(request.get_signal_by_name, ("heat", "flag"))
    assert (request.cycle_time, request.dbc.attributes["Bus"].value) == (10, "body")
    assert (heat.unit, heat.minimum, heat.maximum, heat.receivers) == ("degC", -40, 250, ["gateway"])
    assert flag.raw_initial == 1


def test_special_characters_and_invalid_dbc_names_are_preserved(variant, tmp_path):
    text, long_name = json.dumps(SPECIAL_CHARACTERS, ensure_ascii=False), "a_name_that_is_too_long_for_a_dbc_file"
    names = ["VERSION", "crc", f"{long_name}_1", f"{long_name}_2"]
    fields = "".join(
        f"      {name}: {{start: {8 + crc_offset}, description: {text}}}\n" for crc_offset, name in enumerate(names)
    )
    more = (
        f"  {long_name}:\n    id: 5\n    direction: receive\n    period: 10 ms\n    crc_byte: 0\n"
        f"    peer: 2nd ECU; rear\n    description: {text}\n    fields:\n{fields}description: {text}\n"
    )
    database = load_database(
        load_spec(variant(GATEWAY, ("name: gateway", "name: my-gateway"), extra_text=more)), tmp_path
    )
    message = database.get_message_by_name(long_name)
    assert [signal.name for signal in message.signals] == ["crc_0000", *names]
    assert [node.name for node in database.nodes] == ["my-gateway", "TESTER", "2nd ECU; rear"]
    expected_comment = 'ends */ /* here /end "quoted" \\ " <script>; // 80 °C \\u03a9 \\u6e29\\u5ea6 \\ '
    assert message.comment == message.get_signal_by_name("VERSION").comment == expected_comment


def test_the_vehicle_s_dbc_packs_each_message_as_the_verifier_does(tmp_path):
    spec = load_spec(SPECS / "vcu.yaml")
    database = load_database(spec, tmp_path)
    assert [item.name for item in database.messages] == list(spec.messages)
    for message in spec.messages.values():
        for end in (0, 1):
            raws = {field.name.partition(".")[2]: field.type.interval[end] for field in message.fields}
            decoded = database.decode_message(message.name, pack_frame(message, list(raws.values()), 9), scaling=False)
            assert {name: decoded[name] for name in raws} == raws
            assert decoded.get("counter") == (None if message.counter_bit is None else 9)
