"""Encoding detection, and the code page for bytes that are not UTF-8."""

import pytest

from safegen.diagnostics import SpecError
from safegen.syntax.encoding import decode_escapes, detect_encoding
from safegen.syntax.source import decode_text


@pytest.mark.parametrize("byte_order_mark", ["", "\ufeff"], ids=["without BOM", "with BOM"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
@pytest.mark.parametrize("text", ["x: −40 °C\r\n", "5 µs", "a: \x01\n", "t,u\n0,1\n\0\0\0\0"], ids=range(4))
def test_unicode_text_round_trips_in_the_detected_encoding(text, encoding, byte_order_mark):
    content = (byte_order_mark + text).encode(encoding)
    detected_encoding = detect_encoding(content)
    assert content.decode(detected_encoding).removeprefix("\ufeff") == text
    assert content.decode(detected_encoding).encode(detected_encoding) == content


@pytest.mark.parametrize(
    ("code_page", "text"), [("cp1252", "80 °C, Prüfung.h"), ("cp932", "a.o: 表示.h"), ("gbk", "a.o: 模块/电压.h")]
)
def test_escaped_bytes_round_trip_and_decode_in_a_code_page(code_page, text):
    content = text.encode(code_page)
    encoding = detect_encoding(content)
    escaped_text = content.decode(encoding, "surrogateescape")
    assert escaped_text.encode(encoding, "surrogateescape") == content
    assert decode_escapes(escaped_text, code_page) == text


def test_invalid_utf_16_is_a_located_error():
    with pytest.raises(SpecError, match="not valid utf-16") as raised:
        decode_text("a\nb".encode("utf-16") + b"\xb0", "spec.yaml")
    assert raised.value.diagnostic.location.line == 2
