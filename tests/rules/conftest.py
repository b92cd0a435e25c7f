import pytest

from safegen import compiler


@pytest.fixture
def check(check):
    """Drops `unread-*` warnings for inline specs, which serve many cases and declare more than each case reads."""

    def run_check(spec):
        diagnostics = check(spec)
        if isinstance(spec, str):
            diagnostics[:] = [diagnostic for diagnostic in diagnostics if not diagnostic.code.startswith("unread-")]
        return diagnostics

    return run_check


@pytest.fixture
def disabled_solver(monkeypatch):
    """Skips solver refinement, which can only withdraw diagnostics, and takes seconds on a foxBMS pack."""
    monkeypatch.setattr(compiler, "_refine_with_solver", lambda _, alarms, fault_paths: (alarms, fault_paths))
