"""The worker's side of the fixture `patch_in_workers`."""

import cloudpickle
import pytest

from safegen.workers import _serve_jobs


def serve_jobs_with_patch(serve_jobs, target, pickled_value, *arguments):
    """The main function of a worker: set `target`, then call `serve_jobs`, or the original function if that is None."""
    pytest.MonkeyPatch().setattr(target, cloudpickle.loads(pickled_value))
    (serve_jobs or _serve_jobs)(*arguments)
