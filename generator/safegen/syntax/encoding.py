"""Encoding detection for input files and for the output of compilers."""

import json

from safegen.syntax.patterns import compile_lazily

_WORD_WITH_ESCAPES = compile_lazily("(?a)(?<!\\S)[^\\s\udc80-\udcff]*+[\udc80-\udcff]\\S*")


def detect_encoding(content: bytes) -> str:
    """Return the Unicode codec for `content`, from the byte-order mark or the null bytes in its first four bytes.

    The result is "utf-8" if neither is present. With `errors="surrogateescape"`, decoding and encoding again with the
    result reproduces `content`. A UTF-16 or UTF-32 byte-order mark is decoded to U+FEFF.

    Statistical detectors are not used: charset-normalizer decodes some valid UTF-8 as Windows-1252, and chardet
    rejects text with a control character.
    """
    encoding = json.detect_encoding(content[:4])
    if encoding in ("utf-16", "utf-32"):  # these two codecs always encode in the host's byte order
        return encoding + ("-le" if content[0] == 0xFF else "-be")
    return encoding


def decode_escapes(text: str, code_page: str = "cp1252", errors: str = "replace") -> str:
    """Return `text` with each word that contains surrogate escapes decoded from `code_page`.

    Whole words are decoded because a character of a multibyte code page may contain bytes that are valid UTF-8.
    """
    return _WORD_WITH_ESCAPES().sub(
        lambda word: word[0].encode("utf-8", "surrogateescape").decode(code_page, errors), text
    )
