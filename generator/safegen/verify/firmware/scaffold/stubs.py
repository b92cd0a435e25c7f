"""Writes a definition for each symbol that no source defines, with the prototype that the firmware declares."""

import re
from pathlib import Path
from typing import NamedTuple

from clang.cindex import Cursor, CursorKind, ExceptionSpecificationKind, Type, TypeKind

from safegen.verify.firmware.scaffold.parsing import METHODS, ParsedSource, get_qualified_name

_REFERENCES = (TypeKind.LVALUEREFERENCE, TypeKind.RVALUEREFERENCE)
_ARRAYS = (TypeKind.CONSTANTARRAY, TypeKind.INCOMPLETEARRAY)
_NO_RESULT = (CursorKind.CONSTRUCTOR, CursorKind.DESTRUCTOR)
_DECLARATOR_POSITION = re.compile(r"\([*&]+(?:const|volatile| )*|(?=\[)|$")
# A delay stub returns immediately, which makes the measured reaction time too short.
_DELAY_FUNCTION = re.compile(r"delay|wait|sleep", re.IGNORECASE)
_CLASS_SYMBOL = re.compile(r"(?:vtable|typeinfo) for (.+)")


class SymbolStub(NamedTuple):
    name: str
    signature: str
    body: list[str] | None  # None for a variable
    has_stubbed_value: bool = True


def build_stubs(undefined_symbols: list[str], sources: list[ParsedSource]) -> dict[Path, list[SymbolStub]]:
    """Return the stubs by source file. Each is assigned to a source that uses it, where its parameter types are
    declared.
    """
    defined_symbols = {cursor.mangled_name for parsed_source in sources for cursor in parsed_source.definitions}
    declarations: dict[str, list[tuple[ParsedSource, Cursor]]] = {}
    for parsed_source in sources:
        for cursor in parsed_source.symbols:
            names = {get_qualified_name(cursor), cursor.mangled_name}
            if cursor.kind in METHODS and cursor.is_virtual_method() and not cursor.is_pure_virtual_method():
                names.add(get_qualified_name(cursor.semantic_parent))
            for name in names:
                declarations.setdefault(name, []).append((parsed_source, cursor))
    stubs: dict[Path, list[SymbolStub]] = {}
    required_names = list(map(_strip_symbol, undefined_symbols))
    # The stub of one virtual method causes the class's vtable to be emitted, which references all the others.
    required_names += [
        name.rpartition("::")[0]
        for name in required_names
        if any(item.is_virtual_method() for _, item in declarations.get(name, []))
    ]
    for name in required_names:
        name_pattern = re.compile(rf"\b{re.escape(name.rpartition('::')[2])}\b")
        using_sources = [parsed_source for parsed_source in sources if name_pattern.search(parsed_source.source_code)]
        for parsed_source, cursor in sorted(declarations.get(name, []), key=lambda pair: pair[0] not in using_sources):
            if cursor.mangled_name not in defined_symbols and not (
                cursor.is_default_method() or cursor.is_deleted_method()
            ):
                defined_symbols.add(cursor.mangled_name)
                stubs.setdefault(parsed_source.unit.sources[0], []).append(
                    _build_stub(cursor, is_cpp=parsed_source.unit.is_cpp)
                )
        if name not in declarations and (
            caller := next((item for item in using_sources if name in item.undeclared_calls), None)
        ):
            body = [f'safegen_made_up("{name}");', "return 0;"]
            stubs.setdefault(caller.unit.sources[0], []).append(SymbolStub(name, f"int {name}()", body))
    return stubs


def _strip_symbol(symbol: str) -> str:
    if class_match := _CLASS_SYMBOL.fullmatch(symbol):
        return class_match[1]
    return re.sub(r"\[abi:\w+\]|(?<!operator)\(.*", "", symbol)


def _build_stub(cursor: Cursor, *, is_cpp: bool) -> SymbolStub:
    name, zero = get_qualified_name(cursor), "{}" if is_cpp else "{0}"
    if cursor.kind == CursorKind.VAR_DECL:
        declaration = _format_declaration(cursor.type, name, is_cpp=is_cpp).replace("[]", "[256]")
        return SymbolStub(name, f"{declaration} = SG_GUESSED({name}, {zero})", None)
    arguments = list(cursor.get_arguments())
    names = [item.spelling or f"argument_{number}" for number, item in enumerate(arguments, start=1)]
    parameters = [
        _format_declaration(item.type, name, is_cpp=is_cpp) for item, name in zip(arguments, names, strict=True)
    ]
    has_prototype = cursor.type.get_canonical().kind == TypeKind.FUNCTIONPROTO
    parameters += ["..."] * (has_prototype and cursor.type.get_canonical().is_function_variadic())
    signature = f"{name}({', '.join(parameters) or 'void' * (has_prototype and not is_cpp)})"
    signature += " const" * cursor.is_const_method()
    if cursor.exception_specification_kind in (
        ExceptionSpecificationKind.BASIC_NOEXCEPT,
        ExceptionSpecificationKind.DYNAMIC_NONE,
    ):
        signature += " noexcept"
    result = cursor.result_type
    if cursor.kind not in (*_NO_RESULT, CursorKind.CONVERSION_FUNCTION):
        signature = _format_declaration(result, signature, is_cpp=is_cpp)
    has_result = result.get_canonical().kind != TypeKind.VOID
    has_stubbed_value = has_result or any(_can_return_data(item.type.get_canonical()) for item in arguments)
    has_stubbed_value |= bool(_DELAY_FUNCTION.search(cursor.spelling))
    body = [f'safegen_made_up("{name}");'] * has_stubbed_value
    if "noreturn" in cursor.type.spelling:
        body.append(f'safegen_stop("called {name}, which does not return");')
    elif cursor.kind in METHODS and not cursor.is_static_method() and _is_reference_to(result, cursor.semantic_parent):
        body.append("return *this;")
    elif has_result:
        body += _format_zero_return(result, is_cpp=is_cpp)
    return SymbolStub(name, signature, body, has_stubbed_value)


def _is_reference_to(type_: Type, owner: Cursor) -> bool:
    return bool(type_.kind == TypeKind.LVALUEREFERENCE and type_.get_pointee().get_declaration() == owner)


def _format_zero_return(result: Type, *, is_cpp: bool) -> list[str]:
    if result.get_canonical().kind in _REFERENCES:
        return [
            f"static {_format_declaration(result.get_canonical().get_pointee(), 'made_up', is_cpp=True)}{{}};",
            "return made_up;",
        ]
    if is_cpp:
        return ["return {};"]
    return [f"return ({result.spelling}){{0}};" if result.get_canonical().kind == TypeKind.RECORD else "return 0;"]


def _can_return_data(parameter: Type) -> bool:
    if parameter.kind in _ARRAYS:
        return not parameter.is_const_qualified()
    is_indirect = parameter.kind in (TypeKind.POINTER, TypeKind.LVALUEREFERENCE)
    target = parameter.get_pointee()
    return is_indirect and not target.is_const_qualified() and target.kind != TypeKind.FUNCTIONPROTO


def _format_declaration(type_: Type, declarator: str, *, is_cpp: bool) -> str:
    """Combine `type_` and `declarator`: `int[4]` and `cells` give `int cells[4]`."""
    text = type_.spelling
    # Outside its class or namespace, a type needs its qualified name.
    if is_cpp and ("::" in type_.get_canonical().spelling or _is_nested_alias(type_)):
        text = type_.get_canonical().spelling
    match = _DECLARATOR_POSITION.search(text)
    assert match
    prefix, suffix = text[: match.end()], text[match.end() :]
    return f"{prefix}{'' if prefix.endswith(('*', '&', ' ')) else ' '}{declarator}{suffix}"


def _is_nested_alias(type_: Type) -> bool:
    while type_.kind in (TypeKind.POINTER, *_REFERENCES):
        type_ = type_.get_pointee()
    declaration = type_.get_declaration()
    return declaration.kind != CursorKind.NO_DECL_FOUND and "::" in get_qualified_name(declaration)
