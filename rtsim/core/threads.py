"""A small thread pool, for a few tasks of about a millisecond each."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


class Team(ThreadPoolExecutor):
    """A thread pool in which the calling thread works too, since waking another takes as long as a short task."""

    def __init__(self, threads: int, cores: int | None = None) -> None:
        """Make a team of `threads`, counting the caller. `cores` is the limit for longer tasks in worker processes."""
        self.cores = cores or threads
        super().__init__(max(threads - 1, 1))
        self._helpers = threads - 1

    def each(self, task: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
        """Apply the task to the items in parallel, and return the results in the order of the items.

        If several tasks fail, the error of the earliest item is raised, whichever failed first in time.
        """
        results: list[Any] = [None] * len(items)
        failures: dict[int, Exception] = {}
        places = iter(range(len(items)))

        def work() -> None:
            for place in places:
                try:
                    results[place] = task(items[place])
                except Exception as failure:
                    failures[place] = failure
                    return

        helpers = [self.submit(work) for _ in range(min(self._helpers, len(items) - 1))]
        work()
        for helper in helpers:
            if not helper.cancel():
                helper.result()
        if failures:
            raise failures[min(failures)]
        return results
