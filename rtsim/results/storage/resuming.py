"""The search for the run that `--resume` continues."""

import re
import tomllib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from rtsim.case.base import Case
from rtsim.case.loading import NumericalCase
from rtsim.case.species.laws import law_records
from rtsim.core.archive import Cut
from rtsim.errors import CaseError
from rtsim.io.encodings import decode
from rtsim.results.reading import Results, read_summary
from rtsim.results.storage import checkpoint
from rtsim.results.storage.drafts import drafts, is_busy, status
from rtsim.results.storage.final_state import read_final_state
from rtsim.results.storage.folder import copies, values_digest
from rtsim.results.tables import shown_time

CHANGES = "changes"  # the name, in the recorder's state, of the changes that a program has made to the case


def _differences(old: Any, new: Any, path: str = "") -> Iterator[str]:
    """Yield the key paths at which two nested tables differ."""
    if isinstance(old, dict) and isinstance(new, dict):
        for key in {**old, **new}:
            yield from _differences(old.get(key), new.get(key), f"{path}.{key}" if path else key)
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for place, pair in enumerate(zip(old, new, strict=True)):
            yield from _differences(*pair, f"{path}[{place}]")
    elif old != new:
        yield path


class Earlier(NamedTuple):
    """The earlier run that a new run continues. With the default values, the run starts from the beginning."""

    draft: Path | None = None
    saved: checkpoint.Checkpoint | None = None
    changes: Sequence[dict[str, Any]] = ()  # all changes made to the earlier run, if the case's own list differs
    is_extended: bool = False  # whether `saved` is the final state of a complete run
    is_complete: bool = False  # whether the earlier run has finished this very case, so nothing is left to do


def _changed(folder: Path, case: Case, engine: str) -> list[str]:
    """List the differences between a case and the one that was run in a folder, as phrases for a message.

    Keys, input files, the user's laws and the engine are compared. Comments and layout are not.
    """
    summary = read_summary(folder)
    try:
        text = decode((folder / "case.toml").read_bytes(), [])
        tables = tomllib.loads(text)
    except (OSError, ValueError):
        return ["its copy, case.toml,"]
    before = {name: one["sha256"] for name, one in summary.get("inputs", {}).items()}
    files = (f"the file {name}" for name, one in copies(case).items() if one["sha256"] != before.get(name))
    changes = [*_differences(tables, tomllib.loads(case.text)), *files]
    old, new = (
        {key: one["sha256"] for key, one in laws.items()} for laws in (summary.get("laws", {}), law_records(case.laws))
    )
    changes += [f"the function of {key}" for key in _differences(old, new)]
    if summary.get("case_checksum", now := values_digest(text)) != now:
        changes.append("the case")  # the folder's own case.toml has been edited since the run
    return changes + ["the engine"] * (summary.get("engine") != engine)


def _going_on(case: NumericalCase, saved: checkpoint.Checkpoint | None, **more: Any) -> Earlier:
    """Return the `Earlier` for a checkpoint, with its changes if they differ from those in the case."""
    made = saved.recorder[CHANGES].value if saved and CHANGES in saved.recorder else None
    return Earlier(saved=saved, changes=made if made and made != case.tables.get("changes") else (), **more)


def _extension(out: Path, case: NumericalCase, cut: Cut | None) -> Earlier | str:
    """Return the `Earlier` that extends the complete run in `out`, or else the key that prevents it.

    The key is empty if the end time is unchanged. Changes that a program made to the earlier run stay in effect.
    """
    results, unit = Results(out), case.site.document.units.time.size.value
    *outputs, end = [shown_time(time, unit) or 0.0 for time in case.problem.outputs] or [0.0]
    if not results.times or end <= results.times[-1]:
        return "time.end" if not results.times or end < results.times[-1] else ""
    if any(time < results.times[-1] and time not in results.times for time in outputs):
        return "time.outputs"
    earlier = _going_on(case, read_final_state(out, cut), is_extended=True)
    given = case.tables.get("changes", [])
    assert earlier.saved is not None
    return earlier if all(one in earlier.saved.recorder[CHANGES].value for one in given) else "changes"


def earlier_run(out: Path, case: NumericalCase, engine: str, cut: Cut | None = None) -> Earlier:
    """Find the run to resume in `out`. Raises CaseError if it is still running, or if the case has changed.

    The draft of this case with the newest checkpoint is preferred. Next comes a complete run, which is extended if the
    case ends later.
    """

    def progress(draft: Path) -> float:
        return file.stat().st_mtime if (file := draft / checkpoint.FILE).exists() else 0.0

    stopped = sorted(drafts(out), key=progress, reverse=True)
    changes = {folder: _changed(folder, case, engine) for folder in stopped + [out] * (status(out) == "complete")}
    extends = out in changes and all(re.match(r"time\.(end$|outputs)|changes", one) for one in changes[out])
    for folder in (folder for folder, changed in changes.items() if not changed):
        if is_busy(folder):
            raise CaseError(f"{out}: its run is still going; wait for it, or stop it first")
        if folder == out:
            return Earlier(is_complete=True)
        if (saved := checkpoint.read_checkpoint(folder, case.problem, cut)) or not extends:
            return _going_on(case, saved, draft=folder)
    if extends:
        if isinstance(found := _extension(out, case, cut), Earlier):
            return found
        changes = {out: [found or changes[out][0]]}
    for folder, changed in changes.items():
        # A later end does not prevent the extension of a complete run, so name any other change first.
        change = min(changed, key=lambda one: folder == out and one.startswith(("time.end", "time.outputs")))
        raise CaseError(
            f"{case.path or 'case'}: {change} has changed since the run in {folder}; undo that, or {checkpoint.AFRESH}"
        )
    return Earlier()
