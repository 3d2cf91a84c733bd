"""The checkpoint: the named state of the engine and the recorder, in one file that is replaced atomically."""

import os
import re
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rtsim.core.archive import DAMAGE, Cut, read_index, read_state, write_state
from rtsim.core.state import UNCHANGED, Entry, Role, State
from rtsim.engines.interface import Problem
from rtsim.errors import CaseError
from rtsim.io.disk import writing
from rtsim.results.storage.first_format import upgraded
from rtsim.version import __version__

FORMAT = 2
FILE, PARTIAL = "checkpoint.npz", "checkpoint.partial"
INTERVAL = 3.0  # s of wall time: the shortest interval between checkpoints
MOST_SHARE = 0.03  # the largest fraction of wall time spent on checkpoints, so a large model's are further apart
RECORDER = "results/"  # the prefix of the names of the recorder's variables
PICTURES, KEPT_HINTS = "report/pictures", ("/shown/concentration", "/initial_step", "stage/napl_content")
AFRESH = "leave out --resume to start afresh"


Gather = Callable[[State], State | Iterable[tuple[str, Entry]]]  # assembles the whole state from the MPI processes


class Checkpoint(NamedTuple):
    """The state of the engine and of the recorder at one time, from which a run can continue."""

    time: float  # in the model, in seconds
    engine: State
    recorder: State
    version: str = __version__  # of the rtsim that wrote the checkpoint
    forgotten: Sequence[str] | None = None  # the history variables that `slim` left out; None if not slim

    @property
    def state(self) -> State:
        """Both states in one dictionary, as they are stored."""
        return self.engine | {RECORDER + name: entry for name, entry in self.recorder.items()}

    def slim(self) -> "Checkpoint":
        """Return a smaller checkpoint, for the final state of a run.

        It leaves out the history that a restart of BDF2 discards, most solver hints, and the fields kept for the
        report, which the field files also hold.
        """
        forgotten = [name for name, entry in self.engine.items() if _is_forgotten(name, entry)]
        engine = {name: entry for name, entry in self.engine.items() if not is_left_out(name, entry)}
        pictures = Entry([(time, {}) for time, _ in self.recorder[PICTURES].value])
        return self._replace(engine=engine, recorder=self.recorder | {PICTURES: pictures}, forgotten=forgotten)

    @classmethod
    def of(cls, index: Mapping[str, Any], state: State) -> "Checkpoint":
        """Build a checkpoint from the index and the state in a stored file."""
        state = state | dict.fromkeys(index.get("forgotten") or (), Entry(UNCHANGED, role=Role.HINT))
        return cls(index["time"], *_parted(state), index["version"], index.get("forgotten"))


def _is_forgotten(name: str, entry: Entry) -> bool:
    """Return whether a variable is part of the step history that a restart of BDF2 discards."""
    return name.endswith("/differences") or bool(entry.place and re.search(r"/last_\w+$", name))


def is_left_out(name: str, entry: Entry) -> bool:
    """Return whether a slim checkpoint omits a variable's value. Of the report's pictures it keeps only the times."""
    if name.startswith(RECORDER):
        return name == RECORDER + PICTURES
    return _is_forgotten(name, entry) or (entry.role is Role.HINT and not name.endswith(KEPT_HINTS))


def _parted(state: State) -> tuple[State, State]:
    """Split a stored state into the engine's part and the recorder's."""
    recorder = {name.removeprefix(RECORDER): entry for name, entry in state.items() if name.startswith(RECORDER)}
    return {name: entry for name, entry in state.items() if not name.startswith(RECORDER)}, recorder


class CheckpointWriter:
    """The writer of periodic checkpoints. A background thread forces each to the disk and puts it in place."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._disk = folder, ThreadPoolExecutor(1)
        self._due = time.perf_counter() + INTERVAL
        self._pending: Future[None] | None = None
        self._flushed: dict[str, int] = {}  # the size of each file when it was last forced to the disk

    @property
    def due(self) -> bool:
        return time.perf_counter() >= self._due

    def write(self, checkpoint: Checkpoint, gather: Gather = dict) -> None:
        """Write a checkpoint to a temporary file, start to commit it, and set the time when the next is due."""
        started, header = time.perf_counter(), {"format": FORMAT, "version": __version__, "time": checkpoint.time}
        header |= {} if checkpoint.forgotten is None else {"forgotten": checkpoint.forgotten}
        self._wait()
        try:
            with writing(self._folder / FILE), (self._folder / PARTIAL).open("wb") as file:
                write_state(file, gather(checkpoint.state), header)
        except BaseException:
            (self._folder / PARTIAL).unlink(missing_ok=True)  # a full disk needs the room for the summary
            raise
        self._pending = self._disk.submit(self._commit)
        now = time.perf_counter()
        self._due = now + max(INTERVAL, (now - started) / MOST_SHARE * bool(INTERVAL))

    def _commit(self) -> None:
        """Force the tables, the fields and the new checkpoint to the disk, and then replace the old checkpoint.

        A checkpoint thus never refers to results that are not on the disk. The run continues meanwhile.
        """
        for path in [*self._folder.glob("*.csv"), *self._folder.glob("*vtu"), self._folder / PARTIAL]:
            if (size := path.stat().st_size) != self._flushed.get(path.name) or path.name == PARTIAL:
                with writing(path), path.open("rb+") as file:
                    os.fsync(file.fileno())
                self._flushed[path.name] = size
        (self._folder / PARTIAL).replace(self._folder / FILE)

    def _wait(self) -> None:
        """Wait for the previous commit, and raise its error if it failed."""
        pending, self._pending = self._pending, None
        if pending is not None:
            pending.result()

    def close(self) -> None:
        self._disk.shutdown()


def read_checkpoint(folder: Path, problem: Problem, cut: Cut | None = None) -> Checkpoint | None:
    """Return the checkpoint in a folder, or None if there is none. Raises CaseError if it cannot be read.

    Under MPI, `cut` selects this process's part of each variable.
    """
    if not (path := folder / FILE).exists():
        return None
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as stored:
            index = read_index(stored)
            if index["format"] == 1 and cut:
                raise CaseError(
                    f"{path}: is a checkpoint of format 1, which only one process can read; leave out mpiexec"
                )
            if index["format"] == 1:
                return Checkpoint(index["time"], *upgraded(stored, index, problem), index["version"])
            if index["format"] == FORMAT:
                return Checkpoint.of(index, read_state(stored, index, cut))
    except CaseError:
        raise
    except DAMAGE:
        raise CaseError(f"{path}: is damaged; {AFRESH}") from None
    raise CaseError(f"{path}: is a checkpoint of format {index['format']}, which needs a newer rtsim")
