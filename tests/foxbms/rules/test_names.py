import pytest

from safegen.compiler import check_file


@pytest.mark.parametrize(
    ("name", "callback"),
    [
        *((name, "DIAG_ErrorMine") for name in ("MAX", "e", "CFG_s")),
        *(("MINE", callback) for callback in ("int", "size_t", "DIAG_ID_MINE", "DIAG_EVENT_e", "OVERLAY_MONITOR_MINE")),
    ],
)
def test_reserved_c_name_is_rejected_for_monitor_and_callback(overlay, name, callback):
    spec = overlay("foxbms-1.11", f"monitors: {{{name}: {{severity: info, callback: {callback}}}}}\n")
    assert [item.code for item in check_file(spec).diagnostics if item.is_blocking] == ["c-name"]
