"""Distributes the checks of several specs over worker processes.

The sharding of a spec's checks depends only on the spec, and each shard runs in a new process. The results are
therefore independent of the worker count.
"""

from collections.abc import Callable, Sequence

from safegen.verify.outcomes import VerificationResult
from safegen.verify.running.shard import Shard, merge_taken_transitions
from safegen.verify.selection import NOT_SELECTED, CheckSelector, select_all_checks
from safegen.verify.system_under_test import SystemUnderTest
from safegen.workers import get_worker_count, wait_for_any

# With fewer checks, a second process saves less time than it needs to search for the fault-free states again.
MIN_CHECKS_TO_SPLIT = 100
# Receives the counts of completed, failed and selected checks, and the current activity.
type ProgressCallback = Callable[[int, int, int, str], object]


class _SpecJob:
    """All checks of one spec, in one shard or in two. The second starts at the first timing or invariant check."""

    def __init__(self, sut: SystemUnderTest, is_selected: CheckSelector) -> None:
        self.sut = sut
        checks = sut.plan_checks()
        self.selected_count = sum(is_selected(check.id) for check in checks)
        split_index = end_index = len(checks)
        if sut.can_be_split and self.selected_count >= MIN_CHECKS_TO_SPLIT:
            # The timing checks stay in one shard, because they share simulation runs.
            split_index = next(
                (index for index, check in enumerate(checks) if check.kind in ("time", "invariant")), end_index
            )
        self.shards = [Shard(sut, checks, 0, split_index, is_selected)]
        if split_index < end_index:
            self.shards.append(Shard(sut, checks, split_index, end_index, is_selected))

    def get_startable_shards(self) -> list[Shard]:
        """Return the shards that can start. The second waits until the first has stored the library in the cache."""
        is_built = bool(self.shards[0].results)
        return [shard for shard in self.shards[: 1 + is_built] if not (shard.is_running or shard.is_done)]

    def drop_redundant_shard(self) -> None:
        if len(self.shards) > 1 and self.shards[0].reaches_last_check:
            self.shards.pop().stop()

    @property
    def is_done(self) -> bool:
        return all(shard.is_done for shard in self.shards)

    def build_verification(self) -> VerificationResult:
        results = [result for shard in self.shards for result in shard.results]
        return self.sut.build_verification(
            results, merge_taken_transitions(self.shards[0].taken_transitions, self.shards[-1].taken_transitions)
        )


def verify_systems(
    suts: Sequence[SystemUnderTest],
    is_selected: CheckSelector = select_all_checks,
    on_progress: ProgressCallback = lambda *_: None,
) -> list[VerificationResult]:
    suts_by_size = sorted(suts, key=lambda sut: -sum(map(len, sut.files.values())))
    jobs = [_SpecJob(sut, is_selected) for sut in suts_by_size]
    all_jobs = list(jobs)
    verifications: dict[SystemUnderTest, VerificationResult] = {}
    try:
        while jobs:
            _start_shards(jobs)
            if finished_job := next((job for job in jobs if job.is_done), None):
                jobs.remove(finished_job)
                verifications[finished_job.sut] = finished_job.build_verification()
            else:
                _report_progress(all_jobs, on_progress)
                _receive_next_result(jobs)
    finally:
        for shard in _get_running_shards(jobs):
            shard.stop()
    return [verifications[sut] for sut in suts]


def _report_progress(jobs: list[_SpecJob], on_progress: ProgressCallback) -> None:
    results = (result for job in jobs for shard in job.shards for result in shard.results)
    statuses = [result.status for result in results if result.message != NOT_SELECTED]
    on_progress(
        len(statuses),
        statuses.count("failed"),
        sum(job.selected_count for job in jobs),
        _get_running_shards(jobs)[0].activity,
    )


def _get_running_shards(jobs: list[_SpecJob]) -> list[Shard]:
    return [shard for job in jobs for shard in job.shards if shard.is_running]


def _start_shards(jobs: list[_SpecJob]) -> None:
    free_worker_count = get_worker_count() - len(_get_running_shards(jobs))
    for shard in [shard for job in jobs for shard in job.get_startable_shards()][:free_worker_count]:
        shard.start()


def _receive_next_result(jobs: list[_SpecJob]) -> None:
    shards = {shard.worker: shard for shard in _get_running_shards(jobs)}
    shards[wait_for_any(shards)].receive_result()
    for job in jobs:
        job.drop_redundant_shard()
