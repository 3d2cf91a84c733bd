"""The `rtsim` command."""

import sys

from rtsim.cli.commands import app


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a console with a small character set must not stop a run
            stream.reconfigure(errors="replace")
    app(prog_name="rtsim")
