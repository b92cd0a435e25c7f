"""The layout and the protection of a message, as keys that can be compared one by one."""

from collections.abc import Iterable, Mapping

from safegen.compare.values import ComparableValue, build_text_value
from safegen.model.frame_layout import BitField, Checksum, make_default_checksum, make_default_counter
from safegen.model.spec import Message, MessageField
from safegen.syntax.units import format_exact_decimal

type OptionalKeys = dict[str, ComparableValue | None]


def _format_numbers(numbers: Iterable[int]) -> str:
    return ", ".join(map(str, numbers))


def _format_value_table(values: Mapping[int, str]) -> str:
    return ", ".join(f"{raw}: {text}" for raw, text in sorted(values.items()))


def _convert_to_keys(texts: Mapping[str, object], prefix: str = "") -> OptionalKeys:
    return {
        prefix + key: build_text_value("true" if text is True else str(text))
        for key, text in texts.items()
        if text is not False
    }


def _describe_bits(bits: BitField, message: Message) -> dict[str, object]:
    return {"start": bits.start, "bits": bits.width, "byte_order": bits.order != message.byte_order and bits.order}


def _describe_checksum(checksum: Checksum, message: Message) -> dict[str, object]:
    return _describe_bits(checksum.bits, message) | {
        "kind": checksum.kind,
        "covers": _format_numbers(checksum.covered_bytes),
        "polynomial": checksum.kind == "crc" and f"0x{checksum.polynomial:X}",
        "initial": f"0x{checksum.initial:X}",
        "final_xor": f"0x{checksum.final_xor:X}",
        "reflected": checksum.reflected,
        "data_id": ", ".join(data_id.hex(" ").upper() for data_id in checksum.data_ids),
        "data_id_at": bool(checksum.data_ids[0]) and ("start" if checksum.data_id_first else "end"),
        "sent nibble": checksum.sent_id[1] if checksum.sent_id else False,
    }


def build_message_keys(message: Message) -> OptionalKeys:
    """Return the keys of `message`. A checksum or counter uses `crc_byte` or `counter_bit` if they can express it."""
    keys: OptionalKeys = {}
    order, counter_bit = message.byte_order, message.counter_bit or 0
    if message.checksum == make_default_checksum(message.crc_byte or 0, message.length, order):
        keys |= _convert_to_keys({"crc_byte": message.crc_byte})
    elif message.checksum:
        keys |= _convert_to_keys(_describe_checksum(message.checksum, message), "checksum ")
    if message.counter == make_default_counter(counter_bit, order):
        keys |= _convert_to_keys({"counter_bit": counter_bit})
    elif counter := message.counter:
        keys |= _convert_to_keys(
            _describe_bits(counter.bits, message) | {"last": counter.max_value, "max_jump": counter.max_jump},
            "counter ",
        )
    if multiplexer := message.multiplexer:
        enumeration = multiplexer.type.named_values
        texts = {
            "pages": _format_numbers(multiplexer.pages),
            "names": _format_value_table({raw: name for name, raw in enumeration.values}) if enumeration else "",
            "dbc_name": multiplexer.dbc_name,
            "dbc_values": _format_value_table(multiplexer.dbc_values),
            "description": multiplexer.description,
        }
        keys |= _convert_to_keys(_describe_bits(multiplexer.bits, message) | texts, "multiplexer ")
    return keys


def build_field_keys(field: MessageField, message: Message) -> OptionalKeys:
    scaling, unit = field.scaling, field.type.unit
    is_default_factor = scaling.factor == unit.step / unit.display_scale
    texts = _describe_bits(field.layouts[0], message) | {
        "start": _format_numbers(bits.start for bits in field.layouts),
        "signed": field.layouts[0].signed,
        "page": _format_numbers(field.pages),
        "factor": not is_default_factor and format_exact_decimal(scaling.factor),
        "offset": f"{format_exact_decimal(scaling.offset)} {scaling.unit}".rstrip() if scaling.offset else "",
        "label": scaling.unit != unit.display_symbol and scaling.unit,
        "dbc_name": field.dbc_name != field.name.partition(".")[2] and field.dbc_name,
        "dbc_values": _format_value_table(field.dbc_values),
    }
    # A key absent from the result would be compared as the model's raw field, so omitted keys map to None.
    return dict.fromkeys(texts) | _convert_to_keys(texts)
