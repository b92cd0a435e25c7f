"""Reads the checksum and the counter of a message: as a shorthand, in full, or as an AUTOSAR E2E profile."""

from typing import cast

from safegen.diagnostics import SpecError
from safegen.model import schema
from safegen.model.frame_layout import (
    FD_LENGTHS,
    BitField,
    ByteOrder,
    Checksum,
    RollingCounter,
    make_default_checksum,
    make_default_counter,
    make_sub_byte_field,
)
from safegen.model.readers.records import (
    DiagnosticCollector,
    RecordReader,
    list_scalars,
    parse_integer,
    require_sequence,
)
from safegen.model.schema_types import RecordSchema
from safegen.syntax.nodes import YamlNode

LAST_BIT = 8 * FD_LENGTHS[-1] - 1
_MAX_ID_BYTES = 4
_PROFILE_2_IDS = 16
_ID_MODES = frozendict({"1": ("both", "alternating", "low", "nibble"), "11": ("both", "nibble")})

type FrameProtection = tuple[Checksum | None, RollingCounter | None]


def read_field_byte_order(record: RecordReader, message_order: ByteOrder) -> ByteOrder:
    return cast(ByteOrder, record.read_choice("byte_order", message_order))


def read_protection(
    record: RecordReader, length: int, order: ByteOrder, collector: DiagnosticCollector
) -> FrameProtection:
    def read_subrecord(key: str, table: RecordSchema) -> RecordReader:
        return record.read_required(key, lambda node: RecordReader(node, table, collector))

    for key, conflicting_keys in (
        ("e2e", ("checksum", "counter", "crc_byte", "counter_bit")),
        ("checksum", ("crc_byte",)),
        ("counter", ("counter_bit",)),
    ):
        for conflicting_key in conflicting_keys if key in record else ():
            record.reject_key(conflicting_key, f"conflicts with `{key}`, which defines the same")
    if "e2e" in record:
        return _read_e2e_profile(read_subrecord("e2e", schema.E2E), length, order)
    counter = record.read_optional(
        "counter_bit", lambda node: make_default_counter(_parse_counter_bit(node, length), order), None
    )
    if "counter" in record:
        counter = _read_counter(read_subrecord("counter", schema.COUNTER), order)
    if "checksum" in record:
        return _read_checksum(read_subrecord("checksum", schema.CHECKSUM), length, order, counter), counter
    crc_byte = record.read_integer("crc_byte", 0, length - 1, None)
    return None if crc_byte is None else make_default_checksum(crc_byte, length, order), counter


def _parse_counter_bit(node: YamlNode, length: int) -> int:
    bit = parse_integer(node, 0, length * 8 - 4)
    if bit % 8 > 4:
        hint = "`counter` takes any position"
        raise SpecError("message-layout", "the counter must lie within one byte", node.location, help=hint)
    return bit


def _read_counter(record: RecordReader, order: ByteOrder) -> RollingCounter:
    bits = BitField(
        record.read_integer("start", 0, LAST_BIT, 0),
        record.read_integer("bits", 1, 32, 4),
        read_field_byte_order(record, order),
    )
    max_value = record.read_integer("last", 1, bits.raw_range[1], bits.raw_range[1])
    counter = RollingCounter(bits, max_value, record.read_integer("max_jump", 1, max_value, 1))
    record.raise_if_failed()
    return counter


def _read_checksum(record: RecordReader, length: int, order: ByteOrder, counter: RollingCounter | None) -> Checksum:
    name = record.read_choice("kind", "crc8")
    kind, width = name.rstrip("0123456789"), 16 if name.endswith("16") else 8
    byte, maximum = record.read_integer("byte", 0, length - width // 8, 0), 2**width - 1
    if kind != "crc":
        for key in ("polynomial", "reflected"):
            record.reject_key(key, "belongs to a CRC")
    elif "polynomial" not in record:
        record.report_missing_key("polynomial")
    if "data_ids" in record:
        record.reject_key("data_id", "conflicts with `data_ids`")
    elif "data_id" not in record:
        record.reject_key("data_id_at", "needs a data ID")
    first_byte, last_byte = record.read_optional(
        "covers", lambda node: _parse_byte_range(node, length), (0, length - 1)
    )
    data_ids = record.read_optional("data_ids", lambda node: _parse_data_id_list(node, counter), None)
    order = read_field_byte_order(record, order)
    checksum = Checksum(
        bits=BitField(8 * byte + 7 * (order == "big"), width, order),
        covered_bytes=tuple(
            byte_index for byte_index in range(first_byte, last_byte + 1) if not byte <= byte_index < byte + width // 8
        ),
        kind=kind,
        polynomial=record.read_integer("polynomial", 1, maximum, 0),
        initial=record.read_integer("initial", 0, maximum, 0),
        final_xor=record.read_integer("final_xor", 0, maximum, 0),
        reflected=record.read_flag("reflected"),
        data_ids=data_ids or (record.read_optional("data_id", _parse_data_id, b""),),
        data_id_first=record.read_choice("data_id_at") == "start",
    )
    record.raise_if_failed()
    return checksum


def _parse_byte_range(node: YamlNode, length: int) -> tuple[int, int]:
    byte_indices = [parse_integer(index_node, 0, length - 1) for index_node in require_sequence(node)]
    if len(byte_indices) != 2 or byte_indices[0] > byte_indices[1]:
        raise SpecError("bad-value", "expected the first and the last byte, such as [0, 6]", node.location)
    return byte_indices[0], byte_indices[1]


def _parse_data_id(node: YamlNode) -> bytes:
    data_id = bytes(parse_integer(item, 0, 0xFF) for item in list_scalars(node))
    if not 1 <= len(data_id) <= _MAX_ID_BYTES:
        raise SpecError("out-of-range", f"a data ID has 1 to {_MAX_ID_BYTES} bytes", node.location)
    return data_id


def _parse_data_id_list(node: YamlNode, counter: RollingCounter | None) -> tuple[bytes, ...]:
    data_ids = tuple(bytes([parse_integer(item, 0, 0xFF)]) for item in require_sequence(node))
    if counter is None:
        raise SpecError("conflicting-keys", "`data_ids` needs a counter, which picks one of them", node.location)
    if len(data_ids) != counter.max_value + 1:
        message = f"the counter has {counter.max_value + 1} values, and this list has {len(data_ids)}"
        raise SpecError("bad-value", message, node.location)
    return data_ids


def _read_e2e_profile(record: RecordReader, length: int, order: ByteOrder) -> FrameProtection:
    profile = record.read_choice("profile")
    record.raise_if_failed()
    header_bytes = 3 if profile == "5" else 2
    if length < header_bytes:
        raise SpecError(
            "message-layout",
            f"profile {profile} needs {header_bytes} bytes",
            record.key_locations.get_location("profile"),
        )
    for key in {"2": ("data_id", "data_id_mode", "byte"), "5": ("data_ids", "data_id_mode")}.get(profile, ["data_ids"]):
        record.reject_key(key, f"does not belong to profile {profile}")
    byte = record.read_integer("byte", 0, length - header_bytes, 0)
    width, max_value = {"2": (4, _PROFILE_2_IDS - 1), "5": (8, 255)}.get(profile, (4, 14))
    counter_bits = make_sub_byte_field(8 * (byte + header_bytes - 1), width, order)
    counter = RollingCounter(counter_bits, max_value, record.read_integer("max_jump", 1, max_value, 1))
    checksum = make_default_checksum(byte, length, order)
    if profile == "2":
        data_ids = record.read_required("data_ids", lambda node: _parse_data_id_list(node, counter))
        checksum = checksum._replace(polynomial=0x2F, data_ids=data_ids)
    elif profile == "5":
        data_id = record.read_required("data_id", lambda node: parse_integer(node, 0, 0xFFFF)).to_bytes(2, "little")
        covered_bytes = tuple(byte_index for byte_index in checksum.covered_bytes if byte_index != byte + 1)
        checksum = Checksum(BitField(8 * byte, 16), covered_bytes, "crc", 0x1021, 0xFFFF, 0, data_ids=(data_id,))
    else:
        checksum = _apply_profile_1_or_11(record, profile, checksum, make_sub_byte_field(8 * byte + 12, 4, order))
    record.raise_if_failed()
    return checksum, counter


def _apply_profile_1_or_11(record: RecordReader, profile: str, checksum: Checksum, nibble: BitField) -> Checksum:
    mode = record.read_choice("data_id_mode", "both")
    if mode not in _ID_MODES[profile]:
        record.report_error(
            "bad-value", f"profile {profile} has no mode `{mode}`", record.key_locations.get_location("data_id_mode")
        )
    maximum = {"low": 0xFF, "nibble": 0xFFF}.get(mode, 0xFFFF)
    high, low = divmod(record.read_required("data_id", lambda node: parse_integer(node, 0, maximum)), 256)
    data_ids = {"both": [[low, high]], "alternating": [[low], [high]], "low": [[low]], "nibble": [[low, 0]]}[mode]
    return checksum._replace(
        initial=0,
        final_xor=0,
        data_ids=tuple(map(bytes, data_ids)),
        data_id_first=True,
        sent_id=(nibble, high) if mode == "nibble" else None,
    )
