"""Execution of many runs, none of them twice: in this process, in other processes, or on a cluster."""

import time
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rtsim.errors import CaseError
from rtsim.simulation import cores
from rtsim.studies.runs.journal import Journal, digest
from rtsim.studies.runs.workers import Batch, Cluster, Processes, Work, do_batch

BATCH = 0.15  # s: quick runs are grouped into batches that take about this long
WORTH_A_PROCESS = 3.0  # s: the least work for which processes are started; starting one takes about half of this
MOST_WORKERS = 256


@dataclass(frozen=True)
class Execution:
    """The options that all studies share: where the runs are done, and a callback for progress."""

    workers: int | None = None
    scheduler: str | None = None
    progress: Callable[[int, int], None] | None = None

    def __post_init__(self) -> None:
        if self.workers is not None and not 1 <= self.workers <= MOST_WORKERS:
            raise CaseError(f"--workers: expected 1 to {MOST_WORKERS}, not {self.workers}")
        if self.workers is not None and self.scheduler is not None:
            raise CaseError("--workers: has no effect with --scheduler, whose cluster has its own; keep one of the two")


class Runner(AbstractContextManager):
    """An executor that calls `work(shared, item)` for many items, and reuses the results in its journal."""

    def __init__(self, work: Work, shared: Any, where: Execution, quick: bool) -> None:
        """Prepare the workers. `quick` marks work by formulas, which is batched and cannot crash a process."""
        self._work, self._shared, self._where, self._quick = work, shared, where, quick
        self._cluster = Cluster(work, shared, where.scheduler) if where.scheduler is not None else None
        self._processes: Processes | None = None
        self.journal, self.resumed, self._done = Journal(None, None), False, 0

    def keep_in(self, folder: Path, model: Any) -> None:
        """Keep the journal in `folder`, and load the results that it already holds for the same `model`."""
        self.journal = Journal(folder, model)

    def __exit__(self, *_: Any) -> None:
        if (workers := self._cluster or self._processes) is not None:
            workers.close()

    def run(self, items: Sequence[Any]) -> list[dict[str, Any] | None]:
        """Return the result of each item, in the items' order. The result is None if the item's process died."""
        keys, known = [digest(item) for item in items], self.journal.results
        waiting = [pair for pair in dict(zip(keys, items, strict=True)).items() if pair[0] not in known]
        total, size, seconds = self._done + len(waiting), 1, float("inf")
        self.resumed |= not self.journal.earlier.isdisjoint(keys)
        if self._quick and waiting and self._cluster is None:  # time two items here, to choose the batch size
            for _ in range(min(len(waiting), 2)):
                started, (key, item) = time.perf_counter(), waiting.pop(0)
                result = do_batch(self._work, self._shared, {key: item})
                seconds = time.perf_counter() - started
                self._keep(result, total)
            size = max(1, round(BATCH / seconds))
        elif self._quick:
            size = max(1, min(20, len(waiting) // 20))
        batches = [dict(waiting[first : first + size]) for first in range(0, len(waiting), size)]
        for result in (self._cluster or self._local(seconds * len(waiting))).results(batches) if batches else ():
            self._keep(result, total)
        return [known.get(key) for key in keys]

    def _local(self, seconds: float) -> Processes:
        """Return the local workers for work that is expected to take `seconds`. Short work stays in this process."""
        count = self._where.workers or cores()
        if count == 1 or (self._processes is None and self._where.workers is None and seconds < WORTH_A_PROCESS):
            return Processes(self._work, self._shared, 1, helping=True)
        self._processes = self._processes or Processes(self._work, self._shared, count, self._quick)
        return self._processes

    def _keep(self, results: Batch, total: int) -> None:
        """Add a batch's results to the journal, and report the progress."""
        self.journal.add({key: one for key, one in results.items() if one is not None})
        self._done += len(results)
        if self._where.progress is not None:
            self._where.progress(self._done, total)
