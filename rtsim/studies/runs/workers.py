"""Execution of batches of work in other processes on this machine, or on a Dask cluster."""

import signal
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, wait
from typing import Any

from threadpoolctl import threadpool_limits

from rtsim.errors import CaseError
from rtsim.version import __version__

Work = Callable[[Any, Any], dict[str, Any]]  # (data shared by all items, one item) -> result
Batch = dict[str, Any]  # items, or their results, by a key
ENVIRONMENT = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
ENVIRONMENT["LOKY_MAX_MEMORY_LEAK_SIZE"] = "1e15"  # loky would mistake a large mesh for a memory leak
PATIENCE = 10, 60  # s: timeouts for a Dask scheduler to answer, and for it to have a worker
_kept: list[Any] = []  # in a worker process: the work function and the shared data


def do_batch(work: Work, shared: Any, batch: Batch) -> Batch:
    # One thread keeps the order of summation fixed, so that results do not depend on where a batch is run.
    with threadpool_limits(1):
        return {key: work(shared, item) for key, item in batch.items()}


def _keep(work: Work, shared: Any) -> None:
    """Initialise a worker process with the work function and the shared data, so that they are sent only once."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent handles Ctrl-C, and then stops its workers
    _kept[:] = work, shared


def _do_kept(batch: Batch) -> Batch:
    return do_batch(_kept[0], _kept[1], batch)


def _same(shared: Any) -> Any:
    return shared


def _version() -> str:
    """Return the version of rtsim. A Dask worker imports this function from its own installation."""
    return __version__


class Processes:
    """A pool of worker processes on this machine. An item that kills its process gets the result None."""

    def __init__(self, work: Work, shared: Any, count: int, helping: bool) -> None:
        """Prepare `count` processes. With `helping`, the calling process does work too and counts as one of them."""
        self._work, self._shared, self._count, self._helping = work, shared, count - helping, helping
        self._pool: Any = None

    def _submit(self, batch: Batch) -> Any:
        if self._pool is None:
            from loky import ProcessPoolExecutor

            # Unlike multiprocessing, loky does not run the user's script again. The timeout ends orphaned workers.
            options = {"initializer": _keep, "initargs": (self._work, self._shared), "env": ENVIRONMENT}
            self._pool = ProcessPoolExecutor(self._count, timeout=30, **options)
        return self._pool.submit(_do_kept, batch)

    def results(self, batches: list[Batch]) -> Iterator[Batch]:
        """Yield the results of the batches as they finish.

        If a process dies, each item that had been submitted and not returned is run again alone.
        """
        waiting, running = deque(batches), dict[Any, Batch]()
        while waiting or running:
            try:
                while waiting and self._count and len(running) < self._count * (1 + self._helping) + 1:
                    future = self._submit(waiting[0])
                    running[future] = waiting.popleft()
                if self._helping and waiting:
                    yield do_batch(self._work, self._shared, waiting.popleft())
                for future in wait(running, 0 if self._helping and waiting else None, FIRST_COMPLETED).done:
                    yield future.result()
                    del running[future]
            except BrokenExecutor:
                self.close()
                yield from (self._alone(key, item) for batch in running.values() for key, item in batch.items())
                running.clear()

    def _alone(self, key: str, item: Any) -> Batch:
        """Run one item alone after a process has died, to find whether this item was the cause."""
        try:
            return self._submit({key: item}).result()
        except BrokenExecutor:
            self.close()
            return {key: None}

    def close(self) -> None:
        if self._pool is not None:
            self._pool.shutdown(kill_workers=True)
        self._pool = None


class Cluster:
    """The workers of a Dask cluster.

    They read no input from disk. The work of a worker that dies passes to another.
    """

    def __init__(self, work: Work, shared: Any, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise CaseError('--scheduler: needs Dask; install it with pip install ".[dask]"') from None
        try:
            self._client = Client(address, timeout=PATIENCE[0], set_as_default=False)
        except (OSError, ValueError, KeyError, TypeError) as error:
            advice = "give that of a running `dask scheduler`, like tcp://HOST:8786"
            raise CaseError(f"--scheduler: nothing answers at {address} ({str(error)[:80]}); {advice}") from None
        try:
            self._check_workers(address)
        except BaseException:
            self.close()
            raise
        # The shared data is sent as a task, not scattered, so the scheduler can recreate it if its worker dies.
        self._work, self._shared = work, self._client.submit(_same, shared, pure=False)

    def _check_workers(self, address: str) -> None:
        """Check that the cluster has a worker, and that all its workers have this version of rtsim."""
        try:
            self._client.wait_for_workers(1, timeout=PATIENCE[1])
        except TimeoutError:
            raise CaseError(f"--scheduler: {address} has no worker; start one with `dask worker {address}`") from None
        for worker, version in self._client.run(_version, on_error="return").items():
            if version != __version__ and not isinstance(version, OSError):  # a worker that has just left is harmless
                found = f"rtsim {version}" if isinstance(version, str) else "no rtsim"
                raise CaseError(f"--scheduler: the worker {worker} has {found}; install {__version__} there")

    def results(self, batches: list[Batch]) -> Iterator[Batch]:
        """Yield the results of the batches as they finish.

        A batch that kills its workers is split into single items. An item that still does so gets the result None.
        """
        from distributed import KilledWorker, as_completed

        def submit(batch: Batch) -> Any:
            future = self._client.submit(do_batch, self._work, self._shared, _Opaque(batch), pure=False)
            sent[future] = batch
            return future

        sent: dict[Any, Batch] = {}
        finished = as_completed([submit(batch) for batch in batches], loop=self._client.loop)
        for future in finished:
            batch = sent.pop(future)
            try:
                yield future.result()
            except KilledWorker:
                if len(batch) == 1:
                    yield dict.fromkeys(batch)
                else:
                    finished.update([submit({key: item}) for key, item in batch.items()])
            except CancelledError:
                raise ConnectionError("the scheduler has gone; run the study again, and it goes on from here") from None

    def close(self) -> None:
        self._client.close()


class _Opaque(dict):
    """A dictionary that Dask passes on unchanged. Dask would search a plain dictionary for tasks."""
