import gc
import json
import os
from functools import partial
from multiprocessing import forkserver
from pathlib import Path

import cloudpickle
import pytest
from hypothesis import HealthCheck, settings

from safegen import workers
from safegen.cli.main import main
from safegen.compiler import check_file
from safegen.foxbms.plugin import FoxbmsPlugin
from safegen.model.hooks import register_plugin
from support import CommandResult, apply_edits, edit_file
from worker_support import serve_jobs_with_patch

register_plugin(FoxbmsPlugin)
settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def session_environment(tmp_path_factory):
    """One cache for the whole run, separate from the user's; builds without optimization; a preloaded fork server."""
    base = tmp_path_factory.getbasetemp()
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SAFEGEN_CACHE", str((base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "cache"))
        patch.setenv("CC", f"{os.environ.get('CC', 'cc')} -O0")
        if workers.select_start_method() == "forkserver":
            forkserver.set_forkserver_preload(["worker_preload"], on_error="fail")
            forkserver.ensure_running()
        # As in the command line: the cycle collector would traverse large specs often and free nothing.
        gc.set_threshold(2_000_000)
        yield


@pytest.fixture
def default_optimization(monkeypatch):
    """Builds with the optimization that users get. For tests that run many ticks."""
    monkeypatch.setenv("CC", os.environ["CC"].removesuffix(" -O0"))


@pytest.fixture
def patch_in_workers(monkeypatch):
    """Sets the dotted name `target` to `value`, in this process and in every worker that starts later in the test."""

    def patch(target, value):
        previous = workers._serve_jobs if isinstance(workers._serve_jobs, partial) else None
        serve_jobs = partial(serve_jobs_with_patch, previous, target, cloudpickle.dumps(value))
        monkeypatch.setattr(workers, "_serve_jobs", serve_jobs)
        monkeypatch.setattr(target, value)

    return patch


@pytest.fixture
def safegen(tmp_path, monkeypatch, capfd):
    """Runs the command line in this process, in an empty working directory."""
    monkeypatch.chdir(tmp_path)

    def run(*args):
        capfd.readouterr()
        try:
            status = main([str(arg) for arg in args])
        except SystemExit as exit_request:
            status = exit_request.code
        return CommandResult(status, *capfd.readouterr())

    return run


@pytest.fixture
def variant(tmp_path):
    """Writes a copy of a spec with (old, new) replacements and `extra_text` appended."""

    def write(base, *replacements, extra_text="", name="spec.yaml"):
        path = tmp_path / name
        path.write_text(apply_edits(base.read_text(encoding="utf-8"), *replacements) + extra_text, encoding="utf-8")
        return path

    return write


@pytest.fixture
def overlay(tmp_path):
    """Writes a spec that extends a file or a bundled name."""

    def write(base, text="", name="overlay.yaml"):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_text(f"safegen: 1\nname: {path.stem}\nextends: {base}\n{text}", encoding="utf-8")
        return path

    return write


@pytest.fixture
def verify(safegen, tmp_path):
    """Runs `verify`, and returns its JSON with the failed checks under "failed", by ID without the spec's name.

    Most tests are about one kind of check, so proofs are left out unless `proofs` is true.
    """

    def run(*args, proofs=False):
        outcome = safegen("verify", *args, *["--no-proof"] * (not proofs), "--json", tmp_path / "results.json")
        results = json.loads((tmp_path / "results.json").read_text(encoding="utf-8"))
        assert outcome.status == (0 if results["passed"] else 1), outcome
        failed = (check for check in results["checks"] if check["status"] == "failed")
        return results | {
            "failed": {check["id"].partition("/")[2]: check["message"] for check in failed},
            "text": outcome.out,
        }

    return run


@pytest.fixture
def prove(verify):
    """`verify` with its proofs, which are also under "proof", by ID without the spec's name and `proof/`."""

    def run(*args):
        results = verify(*args, proofs=True)
        return results | {"proof": {proof["id"].split("/", 2)[2]: proof for proof in results["proofs"]}}

    return run


@pytest.fixture
def verify_edited(safegen, verify, tmp_path):
    """Generates a spec, makes (old, new) replacements in the file that matches a pattern, and verifies that."""

    def run(spec, file, *replacements):
        assert safegen("generate", spec).status == 0
        (directory,) = (tmp_path / "generated").iterdir()
        edit_file(next(directory.glob(file)), *replacements)
        return verify(spec, "--generated", "generated")

    return run


class DiagnosticList(list):
    """The errors and warnings that are not waived."""

    @property
    def codes(self):
        return [diagnostic.code for diagnostic in self]

    def assert_single(self, code, source_text, severity="error"):
        """Assert that there is exactly one diagnostic, located at `source_text` in the test's directory. Return its
        text.
        """
        assert [(diagnostic.code, diagnostic.severity) for diagnostic in self] == [(code, severity)], self
        (diagnostic,) = self
        file, line, column, _ = diagnostic.location
        assert file.startswith(self.directory)
        line_text = Path(file).read_text(encoding="utf-8").split("\n")[line - 1]
        assert line_text[column - 1 :].startswith(source_text)
        return " ".join(
            [diagnostic.message, diagnostic.label, *(text for _, text in diagnostic.related), diagnostic.help]
        )


@pytest.fixture
def check(tmp_path):
    """Checks a spec file, or the text of a spec without its header lines."""

    def run(spec):
        if isinstance(spec, str):
            header = "safegen: 1\nname: small\n" + ("" if "tick:" in spec else "tick: 10 ms\n")
            (tmp_path / "small.yaml").write_text(header + spec, encoding="utf-8")
            spec = tmp_path / "small.yaml"
        diagnostics = check_file(spec).diagnostics
        unwaived_diagnostics = DiagnosticList(
            item for item in diagnostics if item.severity != "note" and item.waiver is None
        )
        unwaived_diagnostics.directory = str(tmp_path)
        return unwaived_diagnostics

    return run
