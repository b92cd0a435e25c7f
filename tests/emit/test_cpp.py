"""C++ code can include the generated headers and link with the generated C."""

import pytest

from c_support import compile_directory, generate_into, run_checked
from safegen.emit.cpp import KEYWORDS
from safegen.syntax.expressions import KEYWORDS as EXPRESSION_KEYWORDS
from support import PACK, ROOT

CPP_COMPILER = ["g++", "-Wall", "-Wextra", "-Wpedantic", "-Werror", "-I.", "-Ihost"]
EVERYTHING = ROOT / "tests" / "release" / "frozen" / "specs" / "everything.yaml"
# A C++ keyword as each kind of name that becomes a struct member.
KEYWORD_SPEC = """
safegen: 1
name: class
tick: 10 ms
inputs: {protected: {type: bool}, new: {type: uint8, count: 2}, %s}
messages:
  friend: {id: 1, direction: receive, period: 10 ms, fields: {this: {start: 0, type: bool}}}
  export: {id: 2, direction: send, period: 10 ms, fields: {throw: {start: 0, type: bool, is: friend.this}}}
signals: {private: previous(protected)}
machines:
  operator:
    initial: try
    states: {try: {public: false}, catch: {public: true}}
    transitions: [{from: try, to: catch, when: private, after: 10 ms}]
outputs: {public: {type: bool}, delete: "new[1]"}
"""
CPP_PROGRAM = """
#include "class_logic.h"
int main(void) {
    static class_state_t state;
    static class_inputs_t inputs;
    inputs.protected_ = true;
    inputs.new_[1] = 7;
    class_init(&state);
    for (int tick = 0; tick < 3; tick++) {
        class_step(&state, &inputs);
    }
    return !(state.outputs.public_ && state.outputs.delete_ == 7 && state.machines.operator_ == CLASS_OPERATOR_CATCH);
}
"""


def test_keywords_keep_their_names_in_c_and_get_an_underscore_in_cpp(tmp_path):
    other_keywords = sorted(
        keyword for keyword in KEYWORDS - set(EXPRESSION_KEYWORDS) if f"{keyword}:" not in KEYWORD_SPEC
    )
    spec = tmp_path / "spec.yaml"
    spec.write_text(
        KEYWORD_SPEC % ", ".join(f"{keyword}: {{type: bool}}" for keyword in other_keywords), encoding="utf-8"
    )
    objects = compile_directory(generate_into(tmp_path, spec))
    c_program = CPP_PROGRAM
    for keyword in ("protected", "new", "public", "delete", "operator"):
        c_program = c_program.replace(f"{keyword}_", keyword)
    for compiler, name, text in (
        (["gcc"], "use.c", c_program),
        ([*CPP_COMPILER, "-std=c++20"], "use.cpp", CPP_PROGRAM),
    ):
        (tmp_path / name).write_text(text, encoding="utf-8")
        run_checked(*compiler, name, *objects, "-o", "use", cwd=tmp_path)
        run_checked(tmp_path / "use", cwd=tmp_path)


@pytest.mark.parametrize("base", [EVERYTHING, PACK], ids=["everything", "foxbms"])
def test_each_header_compiles_alone_and_all_symbols_link(base, overlay, tmp_path):
    callback = "monitors: {ALERT_MODE: {callback: delete}}" if base == PACK else ""
    directory = generate_into(tmp_path / "generated", overlay(base, callback))
    headers = sorted(path.relative_to(directory) for path in directory.rglob("*.h"))
    run_checked(*CPP_COMPILER, "-std=c++11", "-fsyntax-only", "-xc++-header", *headers, cwd=directory)

    objects = compile_directory(directory)
    defined_symbols = run_checked(
        "nm", "--defined-only", "--extern-only", "--just-symbols", *objects, cwd=directory
    ).stdout.split()
    header_text = "".join((directory / header).read_text(encoding="utf-8") for header in headers)
    symbols = [name for name in defined_symbols if name in header_text and name not in KEYWORDS]
    assert {"overlay_step", "sg_trip_step"} <= set(symbols)
    lines = [*(f'#include "{header}"' for header in headers), *(f"auto use_{name} = &{name};" for name in symbols)]
    (directory / "use.cpp").write_text("\n".join([*lines, "int main() {}\n"]), encoding="utf-8")
    run_checked(*CPP_COMPILER, "use.cpp", *objects, cwd=directory)
