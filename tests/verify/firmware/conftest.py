import shutil

import pytest

from firmware_support import EXAMPLE, get_short_id
from support import edit_file


@pytest.fixture
def charger(tmp_path):
    return shutil.copytree(EXAMPLE, tmp_path / "my charger")


@pytest.fixture
def verify_charger(verify, charger):
    """Verifies the example with `edits` to its firmware, and without the adapter lines that contain any of `without`.

    `select` lists the IDs, or parts of IDs, of the checks to run. The default is all checks.
    """

    def run(*edits, without=(), select=(), options=()):
        edit_file(charger / "charger.c", *edits)
        lines = (charger / "adapter.c").read_text().splitlines(keepends=True)
        assert all(any(text in line for line in lines) for text in without)
        kept_lines = (line for line in lines if not any(text in line for text in without))
        (charger / "adapter.c").write_text("".join(kept_lines))
        selection = ["-k", " or ".join(select)] if select else []
        results = verify(charger / "charger.yaml", "--firmware", charger / "fw.yaml", *selection, *options)
        return results | {
            "passed_checks": {get_short_id(check) for check in results["checks"] if check["status"] == "passed"},
            "unchecked": {get_short_id(check): check["message"] for check in results["not_checked"]},
            "times": {row["monitor"]: (row["best_ms"], row["worst_ms"]) for row in results["timing"]},
        }

    return run
