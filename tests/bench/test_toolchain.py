"""Compilers as Windows has them: in a directory with spaces, and with output in either of two encodings."""

import shutil

import pytest

from safegen.bench.toolchain import decode_compiler_output, find_compiler
from safegen.diagnostics import ToolError


@pytest.mark.parametrize(("command_format", "options"), [("{}", ()), ('"{}"', ()), ('"{}" -g', ("-g",))])
def test_the_path_in_cc_may_have_spaces(tmp_path, monkeypatch, command_format, options):
    (path := tmp_path / "Program Files" / "gcc").parent.mkdir()
    path.symlink_to(shutil.which("true"))
    monkeypatch.setenv("CC", command_format.format(path))
    assert find_compiler().command == (str(path), *options)


def test_an_open_quote_in_cc_is_an_error(monkeypatch):
    monkeypatch.setenv("CC", '"gcc')
    with pytest.raises(ToolError, match="cannot read CC"):
        find_compiler()


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_a_path_in_the_output_is_read_in_both_encodings(monkeypatch, encoding):
    monkeypatch.setattr("locale.getencoding", lambda: "cp1252")
    assert decode_compiler_output("0.o: \\\r\n Prüfung.h\r\n".encode(encoding)) == "0.o: \\\n Prüfung.h\n"
