"""The results folder, which changes only when a run has succeeded.

A run writes into a draft folder inside it. Success moves the draft's files up, the summary last. Failure leaves the
draft for inspection, and earlier results as they were. Files that are not ours are never touched.
"""

import json
import os
import shutil
import time
from pathlib import Path
from types import TracebackType
from typing import Any, Self

from rtsim.case.loading import Case
from rtsim.errors import CaseError, ConvergenceError
from rtsim.results.reading import FORMAT, TABLES, read_summary
from rtsim.version import __version__

FILES = (*TABLES, "fields.pvd", "case.toml", "report.html")
FIELD_FILES = "fields_[0-9][0-9][0-9][0-9]*.vtu"


def _write_summary(folder: Path, summary: dict[str, Any]) -> None:
    temporary = folder / f"summary.{os.getpid()}.tmp"
    temporary.write_text(json.dumps(summary, indent=2) + "\n", encoding="utf-8")
    temporary.replace(folder / "summary.json")


def _status(folder: Path) -> str | None:
    """None unless the folder is one of ours."""
    try:
        return str(read_summary(folder)["status"])
    except CaseError:
        return None


class ResultsFolder:
    def __init__(self, path: Path, case: Case) -> None:
        self.path, self._case = path, case
        self.summary: dict[str, Any] = {"format": FORMAT, "version": __version__, "status": "running"}

    def _ours(self) -> list[Path]:
        return [self.path / name for name in FILES if (self.path / name).exists()] + sorted(self.path.glob(FIELD_FILES))

    def __enter__(self) -> Self:
        self._started = time.perf_counter()
        try:
            status = _status(self.path)
            strangers = [*self._ours(), *self.path.glob("summary.json")] if status is None else []
            if strangers:
                raise CaseError(
                    f"{self.path}: holds a {strangers[0].name} that is no result of ours; choose another --out"
                )
            source, copy = self._case.path, self.path / "case.toml"
            if source and copy.exists() and copy.samefile(source) and self._case.changed:
                raise CaseError(
                    f"{source}: this run would replace the case file with a changed one; choose another --out"
                )
            self.draft = self.path / f"unfinished-{os.urandom(4).hex()}"
            self.draft.mkdir(parents=True)
            self._note()
        except OSError as error:
            raise CaseError(
                f"{self.path}: cannot write results here ({error.strerror}); choose another --out"
            ) from None
        (self.draft / "case.toml").write_text(self._case.text, encoding="utf-8")
        return self

    def _note(self) -> None:
        _write_summary(self.draft, self.summary)
        if _status(self.path) != "complete":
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
        try:
            self._note()
        except OSError:
            return  # the disk is full; the summary still says "running", and the first error matters more

    def _publish(self) -> None:
        earlier = self.draft / "earlier"
        earlier.mkdir()
        old = [*self.path.glob("summary.json"), *self._ours()]
        new = [file for file in self.draft.iterdir() if file.name not in ("earlier", "summary.json")]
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
        for draft in self.path.glob("unfinished-*"):
            if draft == self.draft or _status(draft) in ("failed", "interrupted"):
                shutil.rmtree(draft, ignore_errors=True)
