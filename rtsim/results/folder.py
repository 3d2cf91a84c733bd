"""The results folder, which changes only when a run has succeeded.

A run writes into a draft folder inside it. Success moves the draft's files up, the summary last. Failure leaves the
draft for inspection, and earlier results as they were. Files that are not ours are never touched.
"""

import hashlib
import json
import os
import re
import shutil
import time
from collections.abc import Sequence
from pathlib import Path, PureWindowsPath
from types import TracebackType
from typing import Any, Self

import psutil

from rtsim.case.base import Case
from rtsim.errors import CaseError, ConvergenceError
from rtsim.results import checkpoint
from rtsim.results.reading import FORMAT, TABLES, optional_tables, read_summary
from rtsim.version import __version__

FILES = (*TABLES, "fields.pvd", "case.toml", "report.html")
TWIN_FILES = "twin*.toml"
CALIBRATED = "calibrated.toml"
DRAFTS = "unfinished-*"
INPUT_FILES = "input_*"
FIELD_FILES = "fields_[0-9][0-9][0-9][0-9]*.vtu"


def _replace(path: Path, content: bytes) -> None:
    """What is there stays whole, even on a full disk."""
    temporary = path.with_suffix(f".{os.getpid()}.tmp")
    try:
        temporary.write_bytes(content)
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def _write_summary(folder: Path, summary: dict[str, Any]) -> None:
    _replace(folder / "summary.json", (json.dumps(summary, indent=2) + "\n").encode())


def status(folder: Path) -> str | None:
    """None unless the folder is one of ours."""
    try:
        return str(read_summary(folder)["status"])
    except CaseError:
        return None


def _identity(process: int) -> list[float] | None:
    """The system uses a process's number again, but not with the same start. None if it has ended."""
    try:
        found = psutil.Process(process)
        started = round(found.create_time() - psutil.boot_time(), 1)  # which setting the clock does not move
        return None if found.status() == psutil.STATUS_ZOMBIE else [process, started]
    except psutil.Error:
        return None


def is_busy(draft: Path, ours_too: bool = False) -> bool:
    """Whether a process is still writing there. After a kill or on a full disk, the status alone says so."""
    if status(draft) != "running" or (process := read_summary(draft).get("process")) is None:
        return False
    return process == _identity(process[0]) and (ours_too or process[0] != os.getpid())


def _digest(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()


def _listed(folder: Path) -> list[Path]:
    """The files that are ours only if the summary says so. A twin or a copy that is changed becomes the user's."""
    summary = read_summary(folder) if status(folder) == "complete" else {}
    tables = [folder / name for name in optional_tables(summary) if (folder / name).exists()]
    digests = summary.get("twin_files", {}) | {one["file"]: one["sha256"] for one in summary.get("inputs", {}).values()}
    files = [
        file
        for pattern in (TWIN_FILES, CALIBRATED, INPUT_FILES)
        for file in sorted(folder.glob(pattern))
        if file.is_file()
    ]
    return tables + [file for file in files if file.name in digests and digests[file.name] == _digest(file)]


def copies(case: Case) -> dict[str, dict[str, str]]:
    """For each file that the case names, the name of its copy in the results, and its digest."""
    return {
        name: {
            "file": f"input_{number}_{re.sub(r'[^A-Za-z0-9._-]', '_', PureWindowsPath(name).name)[-80:]}",
            "sha256": hashlib.sha256(data).hexdigest(),
        }
        for number, (name, data) in enumerate(case.files.items(), 1)
    }


class ResultsFolder:
    def __init__(
        self,
        path: Path,
        case: Case,
        writes: Sequence[str] | None = None,
        inputs: Sequence[Path] = (),
        draft: Path | None = None,
    ) -> None:
        """It `writes` the optional tables of the case, unless others are named. It must not replace its `inputs`.

        A `draft` is that of an earlier run of the same case, which goes on.
        """
        self.draft = draft or path / f"unfinished-{os.urandom(4).hex()}"
        self.path, self._case, self._inputs = path, case, [*inputs, *case.paths]
        self._writes = case.optional_tables if writes is None else writes
        self.summary: dict[str, Any] = {"format": FORMAT, "version": __version__, "status": "running"}
        self._copies = copies(case)
        self.summary |= {"inputs": self._copies} if self._copies else {}

    def _ours(self) -> list[Path]:
        files = [self.path / name for name in FILES if (self.path / name).exists()]
        added = [file for file in _listed(self.path) if not (self._case.path and file.samefile(self._case.path))]
        return files + sorted(self.path.glob(FIELD_FILES)) + added

    def add_case(self, name: str, text: str) -> None:
        """A twin, or a calibrated case."""
        (self.draft / name).write_text(text, encoding="utf-8")
        self.summary.setdefault("twin_files", {})[name] = _digest(self.draft / name)

    def _check_nothing_is_lost(self) -> None:
        ours = self._ours()
        names = [one["file"] for one in self._copies.values()]
        wanted = [file for name in [*names, *self._writes] for file in self.path.glob(name)]
        kept = [file for file in wanted if file not in ours]
        kept += [file for file in ours if any(one.exists() and file.samefile(one) for one in self._inputs)]
        if kept:
            raise CaseError(f"{kept[0]}: is yours, and this run could replace it; move it, or choose another --out")

    def __enter__(self) -> Self:
        self._started = time.perf_counter()
        try:
            strangers = [*self._ours(), *self.path.glob("summary.json")] if status(self.path) is None else []
            if strangers:
                raise CaseError(
                    f"{self.path}: holds a {strangers[0].name} that is no result of ours; choose another --out"
                )
            source, copy = self._case.path, self.path / "case.toml"
            if source and copy.exists() and copy.samefile(source) and self._case.changed:
                raise CaseError(
                    f"{source}: this run would replace the case file with a changed one; choose another --out"
                )
            self._check_nothing_is_lost()
            self.draft.mkdir(parents=True, exist_ok=True)
            self._note()
        except OSError as error:
            raise CaseError(
                f"{self.path}: cannot write results here ({error.strerror}); choose another --out"
            ) from None
        if self._case.tables:  # a ranking has none
            _replace(self.draft / "case.toml", self._case.text.encode())
        for name, data in self._case.files.items():
            _replace(self.draft / self._copies[name]["file"], data)
        return self

    def _note(self) -> None:
        _write_summary(self.draft, self.summary | {"process": _identity(os.getpid())})
        if status(self.path) != "complete":
            _write_summary(self.path, self.summary)

    def __exit__(self, kind: type | None, error: BaseException | None, traceback: TracebackType | None) -> None:
        self.summary["seconds"] = round(time.perf_counter() - self._started, 3)
        if error is None:
            self._publish()
            return
        self.summary["status"] = "interrupted" if isinstance(error, KeyboardInterrupt) else "failed"
        self.summary["error"] = str(error)
        if isinstance(error, ConvergenceError):
            error.add_note(f"What was computed until then is in {self.draft}.")
        elif not isinstance(error, CaseError) and (self.draft / checkpoint.FILE).exists():
            error.add_note("To go on from the last checkpoint, give the same command with --resume.")
        try:
            self._note()
        except OSError:
            return  # the disk is full; the summary still says "running", and the first error matters more

    def _publish(self) -> None:
        self._check_nothing_is_lost()  # again, since the run took a while
        earlier = self.draft / "earlier"
        earlier.mkdir(exist_ok=True)
        old = [*self.path.glob("summary.json"), *self._ours()]
        stay = ("earlier", "summary.json", checkpoint.FILE, checkpoint.PARTIAL)
        new = [file for file in self.draft.iterdir() if file.name not in stay and file.suffix != ".tmp"]
        moves = [(file, earlier / file.name) for file in old] + [(file, self.path / file.name) for file in new]
        done = []
        try:
            for source, target in moves:
                source.replace(target)
                done.append((source, target))
            _write_summary(self.path, self.summary | {"status": "complete"})
        except BaseException as error:  # on Windows, a table that is open in a spreadsheet cannot be moved
            for source, target in reversed(done):
                target.replace(source)
            error.add_note(f"Earlier results are unchanged, and the new ones are in {self.draft}.")
            raise
        for draft in self.path.glob(DRAFTS):
            if draft == self.draft or (status(draft) and not is_busy(draft, ours_too=True)):
                shutil.rmtree(draft, ignore_errors=True)
