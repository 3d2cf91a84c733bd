"""The pool of worker processes for PHREEQC. They start when first needed, and serve all runs of this program."""

import atexit
import os
import pickle
import re
import subprocess
import sys
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

_idle: list[subprocess.Popen] = []


class PhreeqcError(Exception):
    """A failure of PHREEQC, with its message shortened. `cell` and `request` say where it occurred."""

    def __init__(self, message: str, cell: int = -1, request: int = 0) -> None:
        lines = [" ".join(line.split()) for line in re.sub(r"(?:ERROR: *)+", "\n", message).splitlines()]
        super().__init__(" ".join([line for line in lines if line][:2])[:300].rstrip(". "))
        self.cell, self.request = cell, request


def _process() -> subprocess.Popen:
    """Return an idle worker that is still alive, or else start a new one."""
    with suppress(IndexError):
        while (process := _idle.pop()).poll() is not None:
            _end(process)
        return process
    paths = os.pathsep.join(str(Path(one).absolute()) for one in sys.path)
    return subprocess.Popen(
        [sys.executable, "-P", str(Path(__file__).with_name("worker.py"))],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=os.environ | {"PYTHONPATH": paths, "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
    )


def _end(process: subprocess.Popen, wait: bool = False) -> None:
    """End a worker by closing its pipes. The worker then removes its own temporary folder."""
    for pipe in filter(None, (process.stdin, process.stdout)):
        with suppress(OSError):
            pipe.close()
    with suppress(subprocess.TimeoutExpired):
        process.wait(2.0 if wait else 0.0)


@atexit.register
def _end_all() -> None:
    while _idle:
        _end(_idle.pop(), wait=True)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_idle.clear)


def call(function: str, requests: Sequence[tuple]) -> list[Any]:
    """Call a function of `worker` for each tuple of arguments, each in its own process, and return the results.

    Raise PhreeqcError if any call fails.
    """
    processes: list[Any] = [_process() for _ in requests]
    try:
        for process, arguments in zip(processes, requests, strict=True):
            pickle.dump((function, arguments), process.stdin)
            process.stdin.flush()
        answers = [pickle.load(process.stdout) for process in processes]
    except BaseException as error:
        for process in processes:
            _end(process)
        if isinstance(error, EOFError | OSError | pickle.UnpicklingError):
            raise PhreeqcError("the process that ran PHREEQC has died, perhaps for lack of memory") from None
        raise
    _idle.extend(reversed(processes))
    for request, (_, refusal) in enumerate(answers):
        if refusal:
            raise PhreeqcError(refusal[0], refusal[1], request)
    return [result for result, _ in answers]
