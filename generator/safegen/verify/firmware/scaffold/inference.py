"""Infers the declarations of missing headers from the compiler's errors and from the uses of each unknown name."""

import re
from dataclasses import dataclass, field

_UNKNOWN_TYPE = re.compile(r"unknown (?:type|class) name '(\w+)'")
_UNDECLARED = re.compile(r"(?:use of undeclared identifier|call to undeclared function) '(\w+)'")
_NO_MEMBER = re.compile(r"no member named '(\w+)' in '(?:const |volatile |struct )*(\w+)'")
_NO_STRUCT = re.compile(r"member reference base type '(?:const |volatile )*(\w+)'")
_LIBRARY_HEADER = re.compile(r"include the header <([\w.]+)>")
_IFDEF_BLOCK = re.compile(r"^# ?if(?:def | defined ?\(?)(\w+)\)?\n((?:(?!# ?(?:if|el|endif)).*\n)*)", re.MULTILINE)
_STANDARD_HEADERS = frozendict(
    {
        r"u?int(_least|_fast)?(8|16|32|64|ptr|max)_t|U?INT\d+_(MIN|MAX)": "stdint.h",
        r"bool|true|false": "stdbool.h",
        r"size_t|ptrdiff_t|NULL": "stddef.h",
        r"mem(set|cpy|cmp|move)|str(len|n?cpy|n?cmp|n?cat)": "string.h",
        r"(sqrt|pow|exp|log|log10|fabs|floor|ceil|round|sin|cos|tan|fmin|fmax)f?|isnan|NAN": "math.h",
        r"va_(list|start|arg|end)": "stdarg.h",
        r"s?n?printf": "stdio.h",
        r"abs|atoi|atof|malloc|free": "stdlib.h",
    }
)
# Macros that have the same definition in all vendors' headers and compilers.
_COMMON_MACROS = frozendict(
    {
        "TRUE": "1",
        "FALSE": "0",
        "__IO": "volatile",
        "__I": "const volatile",
        "__O": "volatile",
        "__weak": "__attribute__((weak))",
        "__STATIC_INLINE": "static inline",
    }
)
_CONTEXT_LENGTH = 100
ANY_CLASS = "safegen_unknown"


@dataclass
class InferredDeclarations:
    """The inferred declarations for C or for C++.

    In C++, every unknown class, object and function has the type `ANY_CLASS`, which supports every operation.
    """

    is_cpp: bool
    constants: dict[str, int]  # shared between the languages
    used_constants: list[str] = field(default_factory=list)
    headers: list[str] = field(default_factory=list)
    keywords: dict[str, str] = field(default_factory=dict)
    macros: dict[str, bool] = field(default_factory=dict)  # read by an #if; True if the value 0 causes an #error
    types: list[str] = field(default_factory=list)
    inner_types: list[str] = field(default_factory=list)  # of variables and members; they may later become structs
    members: dict[str, dict[str, str]] = field(default_factory=dict)  # of each struct, with their declarators
    variables: dict[str, str] = field(default_factory=dict)  # with their declarators
    functions: dict[str, str] = field(default_factory=dict)  # with their result types

    @property
    def names(self) -> list[str]:
        return [*self.types, *self.used_constants, *self.variables, *self.functions, *self.macros]

    def infer_macros(self, unknown_names: dict[str, bool]) -> None:
        if common_macros := {name: _COMMON_MACROS[name] for name in unknown_names if name in _COMMON_MACROS}:
            self.keywords |= common_macros
        else:
            self.macros |= {name: must_be_set for name, must_be_set in unknown_names.items() if name not in self.names}

    def infer_ifdef_macros(self, errors: list[str], code: str) -> None:
        """Define the macro of an `#ifdef` if only that block defines an unknown name: a missing header must have set
        it.
        """
        text = "\n".join(errors)
        unknown_names = {*_UNKNOWN_TYPE.findall(text), *_UNDECLARED.findall(text)}
        guards_by_name: dict[str, set[str]] = {}
        for guard, lines in _IFDEF_BLOCK.findall(code):
            for name in unknown_names.intersection(re.findall(r"# ?define (\w+)", lines)):
                guards_by_name.setdefault(name, set()).add(guard)
        self.macros |= {min(guards): True for _, guards in sorted(guards_by_name.items()) if len(guards) == 1}

    def infer_types(self, errors: list[str], code: str) -> None:
        """Infer types before values: a declaration with an unknown type makes the declared name unknown too."""
        text = "\n".join(errors)
        self.headers += [name for name in dict.fromkeys(_LIBRARY_HEADER.findall(text)) if name not in self.headers]
        type_names = _UNKNOWN_TYPE.findall(text)
        for name in dict.fromkeys(type_names + _UNDECLARED.findall(text)):
            if header := next((file for names, file in _STANDARD_HEADERS.items() if re.fullmatch(names, name)), None):
                self.headers += [header] * (header not in self.headers)
            elif name in _COMMON_MACROS:
                self.keywords[name] = _COMMON_MACROS[name]
            elif name in self.names:
                continue
            elif name in type_names and re.search(
                rf"\b{name}\s+(void|static|const|unsigned|int|u?int\d+_t)\s+\w+\s*\(", code
            ):
                self.keywords[name] = ""
            elif _is_used_as_type(name, code) or (name in type_names and not name.isupper()):
                self.types.append(name)
            elif name in type_names and self.is_cpp:  # `Server server(PORT);` is parsed as a function prototype.
                self._add_value(name, code)
            elif name in type_names:
                self.types.append(name)

    def infer_values(self, errors: list[str], code: str, defined_names: set[str]) -> None:
        """Infer constants, variables, functions and members, except for the names in `defined`."""
        text = "\n".join(errors)
        for name in dict.fromkeys(_UNDECLARED.findall(text)):
            if self.macros.get(name) is False:
                del self.macros[name]
            if name not in defined_names and name not in self.names:
                self._add_value(name, code)
        inferred_types = (*self.types, *self.inner_types, ANY_CLASS)
        for name in _NO_STRUCT.findall(text):
            if name in inferred_types:
                self.members.setdefault(name, {})
        for name, owner in _NO_MEMBER.findall(text):
            if owner in inferred_types or self.is_cpp:
                self._add_member(name, ANY_CLASS if self.is_cpp else owner, code)

    def _add_value(self, name: str, code: str) -> None:
        code = _extract_context(name, code)
        calls = re.findall(rf"(\S?)\s*\b{name}\s*\(([^;]*)", code)
        is_array = re.search(rf"\b{name}\s*(->|\[)", code)
        is_variable = re.search(rf"\b{name}\s*(\.|[-+|&^]?=(?!=)|\+\+|--)|[(,=]\s*&\s*{name}\b", code)
        if self.is_cpp and (calls or is_array or is_variable):
            self.variables[name] = name
        elif calls:
            is_void = all(
                preceding_character in ";{}" and "&" not in arguments for preceding_character, arguments in calls
            )
            self.functions[name] = "void" if is_void else "long"
        elif is_array or is_variable:
            self.variables[name] = f"{name}[256]" if is_array else name
            self.inner_types.append(f"{name}_type")
        else:
            self.used_constants.append(name)
            self.constants.setdefault(name, len(self.constants) + 1)

    def _add_member(self, name: str, owner: str, code: str) -> None:
        if name in (members := self.members.setdefault(owner, {})):
            return
        operators = set(re.findall(rf"(?:\.|->)\s*{name}\s*(->|\[)", _extract_context(name, code)))
        members[name] = f"*{name}" if "->" in operators else f"{name}[64]" if operators else name
        if not self.is_cpp:
            self.inner_types.append(f"{owner}_{name}_type")


def _is_used_as_type(name: str, code: str) -> bool:
    declaration_pattern = (
        rf"\b{name}([ \t]+[A-Za-z_]\w*\s*[=;,(\[)]|\s*::|\s*\*+\s*[)>])|[;{{}}]\s*{name}\s*[*&]+\s*\w+\s*[=;,]"
    )
    cast_pattern = rf"[=(,]\s*\(\s*{name}\s*\)\s*[\w(]|\bnew\s+{name}\b"
    without_defined_names = re.sub(r"#\s*define\s+\w+", "", _extract_context(name, code))
    return bool(re.search(f"{declaration_pattern}|{cast_pattern}", without_defined_names))


def _extract_context(name: str, code: str) -> str:
    """Return the excerpts of `code` around `name`. With a vendor's headers, `code` is too long to search often."""
    offsets = (match.start() for match in re.finditer(re.escape(name), code))
    return "\n@\n".join(
        code[max(offset - _CONTEXT_LENGTH, 0) : offset + len(name) + _CONTEXT_LENGTH] for offset in offsets
    )
