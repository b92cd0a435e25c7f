"""Checksums and counters in the compiled C, with autosar-e2e and crccheck as reference implementations."""

from functools import reduce
from operator import xor

import pytest
from crccheck.crc import Crc, Crc16Modbus
from e2e import p01, p02, p05, p11

from calibration_support import open_spec_session
from safegen.verify.checks.messages import check_received, check_sent

IDS = bytes(range(0x40, 0x50))


def make_byte_protector(byte_index, compute):
    def protect(data):
        data[byte_index] = compute(bytes(data[:byte_index] + data[byte_index + 1 :]))

    return protect


def protect_modbus(data):
    data[6:8] = Crc16Modbus.calc(b"\x12\x34" + data[1:6]).to_bytes(2, "big")


def make_profile_1_protector(mode, **options):
    return lambda data: p01.e2e_p01_protect(data, 0xA23, data_id_mode=mode, increment_counter=False, **options)


def make_profile_11_protector(mode):
    return lambda data: p11.e2e_p11_protect(data, 0xA23, data_id_mode=mode, increment_counter=False)


# The message keys, the reference function that writes the checksum, the counter's byte index, and its modulus.
COUNTER = "counter: {start: 8, last: 14}"
SENDERS = {
    "p1": ("e2e: {profile: 1, data_id: 0xA23}", make_profile_1_protector(p01.E2E_P01_DATAID_BOTH), 1, 15),
    "p1_later": (
        "e2e: {profile: 1, data_id: 0xA23, byte: 2}",
        make_profile_1_protector(p01.E2E_P01_DATAID_BOTH, offset=2),
        3,
        15,
    ),
    "p1_alt": (
        "e2e: {profile: 1, data_id: 0xA23, data_id_mode: alternating}",
        make_profile_1_protector(p01.E2E_P01_DATAID_ALT),
        1,
        15,
    ),
    "p1_low": (
        "e2e: {profile: 1, data_id: 0x23, data_id_mode: low}",
        make_profile_1_protector(p01.E2E_P01_DATAID_LOW),
        1,
        15,
    ),
    "p1_nibble": (
        "e2e: {profile: 1, data_id: 0xA23, data_id_mode: nibble}",
        make_profile_1_protector(p01.E2E_P01_DATAID_NIBBLE),
        1,
        15,
    ),
    "p2": (
        f"e2e: {{profile: 2, data_ids: {list(IDS)}}}",
        lambda data: p02.e2e_p02_protect(data, IDS, increment_counter=False),
        1,
        16,
    ),
    "p5": (
        "e2e: {profile: 5, data_id: 0x1A23, byte: 1}",
        lambda data: p05.e2e_p05_protect(data, 0x1A23, offset=1, increment_counter=False),
        3,
        256,
    ),
    "p11": ("e2e: {profile: 11, data_id: 0xA23}", make_profile_11_protector(p11.E2E_P11_DATAID_BOTH), 1, 15),
    "p11_nibble": (
        "e2e: {profile: 11, data_id: 0xA23, data_id_mode: nibble}",
        make_profile_11_protector(p11.E2E_P11_DATAID_NIBBLE),
        1,
        15,
    ),
    "crc_85": (
        f"{COUNTER}, checksum: {{kind: crc8, byte: 7, polynomial: 0x85}}",
        make_byte_protector(7, Crc(8, 0x85).calc),
        1,
        15,
    ),
    "added": (
        f"{COUNTER}, checksum: {{kind: sum8, byte: 0, initial: 9, final_xor: 0xFF}}",
        make_byte_protector(0, lambda others: ~(sum(others) + 9) & 0xFF),
        1,
        15,
    ),
    "xored": (
        f"{COUNTER}, checksum: {{kind: xor8, byte: 3}}",
        make_byte_protector(3, lambda others: reduce(xor, others)),
        1,
        15,
    ),
    "modbus": (
        f"{COUNTER}, checksum: {{kind: crc16, byte: 6, byte_order: big, covers: [1, 7], polynomial: 0x8005, "
        "initial: 0xFFFF, reflected: true, data_id: [0x12, 0x34], data_id_at: start}",
        protect_modbus,
        1,
        15,
    ),
}
each_sender = pytest.mark.parametrize("name", SENDERS)


@pytest.fixture(scope="module")
def session(tmp_path_factory):
    lines = ["safegen: 1", "name: guarded", "tick: 10 ms", "messages:"]
    for number, (name, (keys, *_)) in enumerate(SENDERS.items()):
        common = f"period: 10 ms, {keys}, fields: {{value: {{start: 32, bits: 16"
        lines.append(f"  {name}: {{id: {number}, direction: receive, {common}}}}}}}")
        lines.append(f"  {name}_out: {{id: {number + 100}, direction: send, {common}, is: 0xBEEF}}}}}}")
    path = tmp_path_factory.mktemp("guarded") / "spec.yaml"
    path.write_text("\n".join(lines), encoding="utf-8")
    return open_spec_session(path)


def build_reference_frame(name, count, value):
    _, protect, counter_byte, modulus = SENDERS[name]
    data = bytearray(8)
    data[counter_byte], data[4:6] = count % modulus, value.to_bytes(2, "little")
    protect(data)
    return bytes(data)


def is_accepted(bench, name, frame):
    bench.receive(name, frame)
    bench.run(1)
    return bench.read_values(f"{name}.accepted") == (1,)


@each_sender
def test_reference_frames_are_accepted_across_counter_wraparound(session, name):
    bench = session.bench
    bench.reset()
    for count in range(2, SENDERS[name][3] + 4):
        assert is_accepted(bench, name, build_reference_frame(name, count, 77 * count)), count
        assert bench.read_values(f"{name}.value") == (77 * count,)


@each_sender
def test_each_bit_flip_is_rejected(session, name):
    valid_frame = int.from_bytes(build_reference_frame(name, 2, 1234), "little")
    for bit in range(8 * (name == "modbus"), 64):
        session.bench.reset()
        assert not is_accepted(session.bench, name, (valid_frame ^ 1 << bit).to_bytes(8, "little")), bit


@each_sender
def test_sent_frames_equal_the_reference_frames(session, name):
    bench = session.bench
    bench.reset()
    for count in range(SENDERS[name][3] + 2):
        assert bytes(getattr(bench.state.outputs, f"{name}_out").data) == build_reference_frame(name, count, 0xBEEF)
        bench.run(1)


@each_sender
def test_message_checks_pass(session, name):
    check_received(session.spec.messages[name], session)
    check_sent(session.spec.messages[f"{name}_out"], session)
