"""Shared definitions for the tests of `verify --firmware`."""

import pytest

from support import ROOT

EXAMPLE = ROOT / "examples" / "charger"


def mark_slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


def get_short_id(check):
    return check["id"].partition("/")[2]
