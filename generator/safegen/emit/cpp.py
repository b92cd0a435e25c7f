"""Renames C identifiers that are C++ keywords when C++ includes a header. In C, the spec's names are unchanged."""

import re

# The keywords up to C++26, except those that C also reserves, which the rule `c-name` rejects.
_KEYWORDS = """
    and and_eq bitand bitor catch char8_t char16_t char32_t class co_await co_return co_yield compl concept const_cast
    consteval constinit contract_assert decltype delete dynamic_cast explicit export friend mutable namespace new
    noexcept not not_eq operator or or_eq private protected public reinterpret_cast requires static_cast template this
    throw try typeid typename using virtual xor xor_eq
"""
KEYWORDS = frozenset(_KEYWORDS.split())


def is_cpp_keyword(name: str) -> bool:
    return name in KEYWORDS


def escape_cpp_keywords(declaration: str) -> str:
    """Append `_` to each C++ keyword: `bool new[2]` becomes `bool new_[2]`. No spec name ends in `_`."""
    return re.sub(r"\w+", lambda match: f"{match[0]}_" if is_cpp_keyword(match[0]) else match[0], declaration)
