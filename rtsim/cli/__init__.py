"""The `rtsim` command."""

import atexit
import gc
import os
import sys

from rtsim.cli.commands import app
from rtsim.cli.terminal import show_notes


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a console with a small character set must not stop a run
            stream.reconfigure(errors="replace")
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the solvers use none of its threads, which spin as they start
    # The libraries bring a million objects and no garbage; going through them would add half a second to a run.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    show_notes()
    app(prog_name="rtsim")
