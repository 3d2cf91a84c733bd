"""The `rtsim` command."""

import atexit
import ctypes
import gc
import logging
import os
import sys
from contextlib import suppress

import typer

from rtsim.cli.commands import app
from rtsim.cli.terminal import exit_statuses, show_notes
from rtsim.distributed.launch import join, launched
from rtsim.errors import CaseError


def main() -> None:
    """Set up the process, and run the command that its arguments name."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a console with a small character set must not stop a run
            stream.reconfigure(errors="replace")
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the solvers use no OpenBLAS threads, which spin as they start
    # The libraries create a million objects and no garbage. Scanning them for garbage would add half a second to a run.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    _keep_freed_memory()
    show_notes()
    if launched()[1] > 1:
        _on_several_processes()
    else:
        app(prog_name="rtsim")


def _keep_freed_memory() -> None:
    """Ask glibc to keep some freed memory, and not to fetch it from the system again in every step.

    A reaction network frees tens of megabytes in each iteration, and would spend a tenth of its time on page faults.
    """
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        # The numbers of M_TRIM_THRESHOLD, M_TOP_PAD and M_MMAP_THRESHOLD in malloc.h, each with its size in MiB.
        for option, size in ((-1, 128), (-2, 64), (-3, 32)):
            mallopt(option, size << 20)


def _on_several_processes() -> None:
    """Run the command under MPI. Only rank 0 prints, and its exit status is that of the whole run."""
    if launched()[0]:
        logging.getLogger("rtsim").disabled = True
        with suppress(CaseError):
            join().serve()
        return
    try:
        with exit_statuses():
            world = join()
    except typer.Exit as ending:
        sys.exit(ending.exit_code)
    try:
        if (command := "".join(sys.argv[1:2])) != "run" and not command.startswith("-"):
            typer.echo(
                f"error: rtsim {command}: only `rtsim run` can be shared among processes; leave out mpiexec", err=True
            )
            sys.exit(2)
        app(prog_name="rtsim")
    finally:
        world.dismiss()
