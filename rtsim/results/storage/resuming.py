"""Finding the run that `--resume` goes on with."""

import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from rtsim.case.base import Case
from rtsim.case.species.laws import law_records
from rtsim.errors import CaseError
from rtsim.io.encodings import decode
from rtsim.results.reading import read_summary
from rtsim.results.storage import checkpoint
from rtsim.results.storage.drafts import drafts, is_busy, status
from rtsim.results.storage.folder import copies, values_digest


def _differences(old: Any, new: Any, path: str = "") -> Iterator[str]:
    if isinstance(old, dict) and isinstance(new, dict):
        for key in {**old, **new}:
            yield from _differences(old.get(key), new.get(key), f"{path}.{key}" if path else key)
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for place, pair in enumerate(zip(old, new, strict=True)):
            yield from _differences(*pair, f"{path}[{place}]")
    elif old != new:
        yield path


def _change(folder: Path, case: Case, engine: str) -> str | None:
    """What is not as it was for the run in this folder. Comments and the layout do not count."""
    summary = read_summary(folder)
    try:
        tables = tomllib.loads(decode((folder / "case.toml").read_bytes(), []))
    except (OSError, ValueError):
        return "its copy, case.toml,"
    before = {name: one["sha256"] for name, one in summary.get("inputs", {}).items()}
    files = (f"the file {name}" for name, one in copies(case).items() if one["sha256"] != before.get(name))
    changes = [*_differences(tables, tomllib.loads(case.text)), *files]
    old, new = (
        {key: one["sha256"] for key, one in laws.items()} for laws in (summary.get("laws", {}), law_records(case.laws))
    )
    changes += [f"the function of {key}" for key in _differences(old, new)]
    if summary.get("case_checksum", now := values_digest(case)) != now:
        changes.append("the case")  # which has been edited in the folder itself
    return next(iter(changes), "the engine" if summary.get("engine") != engine else None)


def earlier_run(out: Path, case: Case, engine: str) -> Path | None:
    """The draft that came furthest; `out` itself if its run is complete; None if there has been no run."""

    def progress(draft: Path) -> float:
        return file.stat().st_mtime if (file := draft / checkpoint.FILE).exists() else 0.0

    stopped = sorted(drafts(out), key=progress, reverse=True)
    changes = {folder: _change(folder, case, engine) for folder in stopped + [out] * (status(out) == "complete")}
    for folder in (folder for folder, change in changes.items() if change is None):
        if is_busy(folder):
            raise CaseError(f"{out}: its run is still going; wait for it, or stop it first")
        return folder
    for folder, change in changes.items():
        raise CaseError(
            f"{case.path or 'case'}: {change} has changed since the run in {folder}; undo that, or {checkpoint.AFRESH}"
        )
    return None
