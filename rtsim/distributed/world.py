"""The processes that `mpiexec` has started: their jobs, reductions and ghost cells, and how they fail together."""

import ctypes
import gc
import pickle
import signal
import sys
import time
import traceback
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any

import cloudpickle
import numpy as np
import petsc4py
from mpi4py import MPI
from mpi4py.util import pkl5

from rtsim.core import partition
from rtsim.core.partition import Partial, Partition
from rtsim.core.step import ELSEWHERE, StepFailure
from rtsim.mesh.subdomain import Subdomain

AGREED = "is_agreed"  # marks an exception that all processes have


def give_back_memory() -> None:
    """Return freed memory to the system.

    The C library of Linux otherwise keeps it, in blocks too small to hold the arrays of the whole mesh.
    """
    gc.collect()
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


class World:
    """All the MPI processes. The first hands out jobs, and the others `serve`."""

    def __init__(self) -> None:
        petsc4py.init(["rtsim", "-no_signal_handler"])
        self.comm = pkl5.Intracomm(MPI.COMM_WORLD.Dup())  # which can send over 2 GB
        self.rank, self.count = self.comm.rank, self.comm.size
        self._is_interrupted = False

    def serve(self) -> None:
        """Run the first process's jobs until it has no more. Errors are not shown here, since it reports them."""
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        share = b""
        while True:
            while not self.comm.iprobe(source=0):  # sleep, so that the first process has the cores
                time.sleep(0.005)
            kind, content = self.comm.recv(source=0)
            if kind == "end":
                return
            if kind == "share":
                share = content
                continue
            with suppress(BaseException), self._agreeing():
                (job, arguments), own, share = pickle.loads(content), pickle.loads(share), b""
                job(self, own, *arguments)
            own = None
            give_back_memory()

    def collect_garbage(self) -> None:
        """Free PETSc's unused objects. Every process must call this, since PETSc frees them collectively."""
        from petsc4py import PETSc

        gc.collect()
        self.meet(_caller())
        PETSc.garbage_cleanup()
        give_back_memory()

    def dismiss(self) -> None:
        """Tell the other processes that there are no more jobs."""
        self._tell("end", None)

    def _tell(self, kind: str, content: Any) -> None:
        for rank in range(1, self.count):
            self.comm.send((kind, content), rank)

    def deal(self, share_of: Callable[[int], Any]) -> Any:
        """Give each other process its share of the next job, and return that of the first."""
        for rank in range(1, self.count):
            self.comm.send(("share", cloudpickle.dumps(share_of(rank))), rank)
        return share_of(0)

    @contextmanager
    def together(self, job: Callable, *arguments: Any) -> Iterator[None]:
        """Start `job(world, share, *arguments)` on the other processes, while the first runs the `with` block."""

        def interrupt(*_: Any) -> None:  # it takes effect where the processes next meet
            self._is_interrupted = True

        content, before = cloudpickle.dumps((job, arguments)), signal.signal(signal.SIGINT, interrupt)
        try:
            self._tell("job", content)
            with self._agreeing():
                yield
        finally:
            signal.signal(signal.SIGINT, before)

    def meet(self, place: int, error: BaseException | None = None) -> None:
        """Synchronise before a communication, and raise the same exception everywhere if any process has failed.

        `place` identifies the calling line, so that processes that are out of step stop instead of hanging.
        """
        if self._is_interrupted:
            error, self._is_interrupted = KeyboardInterrupt(), False
        seen = np.array([place, -place, error is not None], float)
        self.comm.Allreduce(MPI.IN_PLACE, seen, MPI.MAX)
        if not seen[2] and seen[0] != -seen[1]:
            error = RuntimeError(
                "the processes are out of step, which is a fault of rtsim; run the case on one process"
            )
        elif not seen[2]:
            return
        errors = self.comm.allgather(None if error is None else _packed(error, self.rank))
        # If several have failed, prefer the process that knows the position of the failure.
        chosen = min((rank for rank, one in enumerate(errors) if one), key=lambda rank: errors[rank][0])
        agreed = error if chosen == self.rank and error is not None else _unpacked(*errors[chosen][1:])
        setattr(agreed, AGREED, True)
        raise agreed

    @contextmanager
    def _agreeing(self, name: Callable[[int], str] | None = None) -> Iterator[None]:
        """Raise in all processes any exception that one raises in the block.

        `name` describes the position of one of this process's cells, for the message of a failed step.
        """
        try:
            yield
        except BaseException as error:
            if getattr(error, AGREED, False):
                raise
            if name and isinstance(error, StepFailure) and error.cell is not None and error.cell != ELSEWHERE:
                error.place = name(error.cell)
            self.meet(0, error)
        self.meet(0)

    @contextmanager
    def sharing(self, domain: Subdomain, name: Callable[[int], str]) -> Iterator[None]:
        """Route the reductions and ghost exchanges of `core.partition` through MPI, within the block."""
        with partition.using(shared := Shared(self, domain, name)), shared.agreeing():
            yield


def _packed(error: BaseException, rank: int) -> tuple[bool, type, tuple, dict[str, Any]]:
    """Prepare an exception for sending, since pickle cannot rebuild every kind.

    The first item is true for a failed step whose position this process does not know. The rest go to `_unpacked`.
    """
    kind, arguments, content = type(error), error.args, dict(vars(error))
    if isinstance(error, OSError) and error.errno:
        arguments = error.errno, error.strerror, error.filename
    if not kind.__module__.startswith("rtsim") and not isinstance(error, OSError | MemoryError | KeyboardInterrupt):
        trace = "".join(traceback.format_exception(error))
        kind, arguments, content = RuntimeError, (f"process {rank} has failed:\n{trace}",), {}
    return isinstance(error, StepFailure) and not error.place, kind, arguments, content


def _unpacked(kind: type[BaseException], arguments: tuple, content: dict[str, Any]) -> BaseException:
    error = kind(*arguments) if issubclass(kind, OSError) else kind.__new__(kind, *arguments)
    vars(error).update(content)
    return error


@cache
def _numbered(function: str, line: int) -> int:
    return zlib.crc32(f"{function}:{line}".encode()) + 1


def _caller() -> int:
    """Return a number that identifies the line which asked for a communication."""
    frame = sys._getframe(2)
    while frame.f_back and frame.f_globals["__name__"] in (__name__, partition.__name__):
        frame = frame.f_back
    return _numbered(frame.f_code.co_qualname, frame.f_lineno)


class Shared(Partition):
    """The partition of a mesh among MPI processes."""

    def __init__(self, world: World, domain: Subdomain, name: Callable[[int], str]) -> None:
        self._world, self._comm, self._name, self.ghosts = world, world.comm, name, domain.ghosts
        self._received = {
            int(rank): np.flatnonzero(domain.ranks == rank) for rank in np.unique(domain.ranks[self.ghosts])
        }
        self._meet()
        wanted = self._comm.alltoall([domain.cells[self._received.get(rank, [])] for rank in range(world.count)])
        self._sent = {rank: np.searchsorted(domain.cells, cells) for rank, cells in enumerate(wanted) if len(cells)}

    def _meet(self) -> None:
        self._world.meet(_caller())

    def _reduced(self, partial: Any, operation: MPI.Op) -> Any:
        values = np.array(partial, float, order="C")
        self._meet()
        if operation == MPI.MAX:  # which may drop a NaN
            both = np.array([np.where(missing := np.isnan(values), -np.inf, values), missing])
            self._comm.Allreduce(MPI.IN_PLACE, both, operation)
            values = np.where(both[1], np.nan, both[0])
        else:
            self._comm.Allreduce(MPI.IN_PLACE, values.reshape(-1), operation)
        return tuple(values) if isinstance(partial, tuple) else values[()]

    def sum(self, partial: Partial) -> Partial:
        return self._reduced(partial, MPI.SUM)

    def max(self, partial: Partial) -> Partial:
        return self._reduced(partial, MPI.MAX)

    def exchange(self, values: np.ndarray) -> None:
        sent = {rank: np.ascontiguousarray(values[..., cells]) for rank, cells in self._sent.items()}
        coming = {
            rank: np.empty((*values.shape[:-1], len(cells)), values.dtype) for rank, cells in self._received.items()
        }
        self._meet()
        requests = [self._comm.Irecv(room, rank, 1) for rank, room in coming.items()]
        MPI.Request.Waitall(requests + [self._comm.Isend(own, rank, 1) for rank, own in sent.items()])
        for rank, cells in self._received.items():
            values[..., cells] = coming[rank]

    def gathered(self, item: Any) -> list[Any]:
        self._meet()
        return list(self._comm.allgather(item))

    def collected(self, item: Any) -> list[Any]:
        """Return every process's item on the first process, and an empty list on the others."""
        self._meet()
        return list(self._comm.gather(item) or ())

    def agreeing(self) -> Any:
        return self._world._agreeing(self._name)
