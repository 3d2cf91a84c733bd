"""Drafts: the subfolders that runs write into until they succeed."""

import os
import re
from pathlib import Path

import psutil

from rtsim.results.reading import SUMMARY
from rtsim.results.storage.ownership import Ownership, read_record

DRAFT = "unfinished"
STOPPED = ("interrupted", "failed")


def status(folder: Path) -> str | None:
    """Return the status in a folder's summary, or None if the folder has no summary from rtsim."""
    return read_record(folder / SUMMARY).get("status")


def identity(process: int) -> list[float] | None:
    """Return a process's id and its start time since boot, or None if it has ended.

    The system reuses ids, so the start time is needed to identify a process.
    """
    try:
        found = psutil.Process(process)
        started = round(found.create_time() - psutil.boot_time(), 1)  # unaffected by changes to the system clock
        return None if found.status() == psutil.STATUS_ZOMBIE else [process, started]
    except psutil.Error:
        return None


def is_busy(draft: Path) -> bool:
    """Return whether another process is still writing to a draft.

    The status alone cannot tell, since it stays "running" after a kill or on a full disk.
    """
    summary = read_record(draft / SUMMARY)
    if summary.get("status") != "running" or (process := summary.get("process")) is None:
        return False
    return process == identity(process[0]) and process[0] != os.getpid()


def drafts(folder: Path) -> list[Path]:
    """Return the drafts of running, interrupted and failed runs in a results folder.

    A draft that the user has copied or renamed is left out, as is any other folder with a similar name.
    """

    def is_draft(path: Path) -> bool:
        summary = read_record(path / SUMMARY)
        return summary.get("status") in ("running", *STOPPED) and summary.get("draft", path.name) == path.name

    named = (path for path in folder.glob(f"{DRAFT}-*") if re.fullmatch(rf"{DRAFT}-[0-9a-f]{{8}}", path.name))
    return [path for path in named if not path.is_symlink() and is_draft(path)]


def remove_stopped(folder: Path, inputs: list[Path]) -> None:
    """Delete rtsim's own files from the drafts of interrupted and failed runs.

    A run that was killed could not record its files, so its draft stays.
    """
    for draft in drafts(folder):
        if status(draft) in STOPPED:
            Ownership(draft / SUMMARY, inputs=inputs).remove()
