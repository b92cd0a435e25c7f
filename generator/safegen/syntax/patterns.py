"""Lazy compilation of regular expressions that most runs do not use, which keeps the startup of `check` fast."""

import re
from collections.abc import Callable
from functools import cache


def compile_lazily(pattern: str) -> Callable[[], re.Pattern[str]]:
    return cache(lambda: re.compile(pattern))
