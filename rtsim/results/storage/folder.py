"""The results folder, which changes only when a run has succeeded.

A run writes into a draft, which is a subfolder. On success the draft's files move up, with the summary last. On failure
the draft stays for inspection, and earlier results are untouched. The module `ownership` decides what may be replaced.
"""

import hashlib
import json
import os
import re
import shutil
import time
import tomllib
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path, PureWindowsPath
from types import TracebackType
from typing import Any, Self

from rtsim.case.base import Case
from rtsim.case.build import start
from rtsim.case.loading import NumericalCase
from rtsim.case.species.laws import law_records
from rtsim.errors import CaseError, ConvergenceError
from rtsim.io.disk import NO_ROOM, holds, name_file, write_whole, writing
from rtsim.io.encodings import decode
from rtsim.mesh.subdomain import Subdomain
from rtsim.results.accuracy import FILE as ACCURACY
from rtsim.results.fields import field_files, written_files
from rtsim.results.reading import FORMAT, SUMMARY, optional_tables
from rtsim.results.storage import checkpoint
from rtsim.results.storage.drafts import DRAFT, STOPPED, drafts, identity, remove_stopped, status
from rtsim.results.storage.ownership import (
    Ownership,
    clash,
    digests,
    is_unchanged,
    keep_apart,
    new_name,
    preparing,
    read_record,
    write_record,
)
from rtsim.results.storage.unrecorded import presumed_files
from rtsim.version import __version__

CASE, CALIBRATED, REPORT = "case.toml", "calibrated.toml", "report.html"


def copies(case: Case) -> dict[str, dict[str, str]]:
    """Return, for each input file that the case names, the name of its copy in the results and its SHA-256."""
    return {
        name: {
            "file": f"input_{number}_{re.sub(r'[^A-Za-z0-9._-]', '_', PureWindowsPath(name).name)[-80:]}",
            "sha256": hashlib.sha256(data).hexdigest(),
        }
        for number, (name, data) in enumerate(case.files.items(), 1)
    }


def values_digest(text: str) -> str:
    """Return the SHA-256 of a case's keys and values, which does not depend on its comments or layout."""
    return hashlib.sha256(json.dumps(tomllib.loads(text), sort_keys=True, default=str).encode()).hexdigest()


def _fields(case: NumericalCase, numbers: range) -> list[str]:
    """Return the names of the field files for the given output numbers."""
    pieces = domain.count if isinstance(domain := case.site.domain, Subdomain) else 0
    return [name for number in numbers for name in field_files(number, pieces)]


def _files_of_a_run(case: Case) -> list[str]:
    """Return the names of the files that a run of this case writes beyond those of every results folder."""
    if not isinstance(case, NumericalCase):
        return case.optional_tables
    transport, times = case.problem.transport, {0.0, *case.problem.outputs}
    fields = ["fields.pvd", *_fields(case, range(len(times))), start.FILE]
    return [*case.optional_tables, *fields, *["emission.csv"] * bool(transport and transport.napl)]


class ResultsFolder:
    """A context manager that provides a draft folder to write into, and publishes it if no exception occurs."""

    def __init__(
        self,
        path: Path,
        case: Case,
        writes: Sequence[str] | None = None,
        inputs: Sequence[Path] = (),
        draft: Path | None = None,
        report: bool = True,
        accuracy: bool = False,
    ) -> None:
        """Choose the draft and list the files to be written, without changing anything on disk.

        `writes` names the expected files, if they are not those of a single run. The `inputs` must not be replaced.
        `draft` is that of a stopped run of the same case, and is reused if it has a checkpoint.
        """
        resumed = draft is not None and (draft / checkpoint.FILE).exists()
        self.draft = draft if draft and resumed else path / new_name(DRAFT)
        self.path, self._case = path, case
        self._inputs = [*inputs, *case.paths, *filter(None, [case.path])]
        self._writes = {"observations.csv", "budget.csv", *(_files_of_a_run(case) if writes is None else writes)}
        self._writes |= {REPORT} if report else set()
        self._writes |= {ACCURACY} if accuracy and isinstance(case, NumericalCase) else set()
        self._given: dict[str, bytes] = {}  # the case and its input files, by the names of their copies
        self._is_withdrawn = False
        self.kept: list[str] = []  # files that are written in the folder itself, such as a study's journal
        self.summary: dict[str, Any] = {"format": FORMAT, "version": __version__, "status": "running"}
        self.summary |= {"inputs": copies(case)} if case.files else {}
        self.summary |= {"laws": laws} if (laws := law_records(case.laws)) else {}
        self.summary["case_checksum"] = values_digest(case.text)

    def add_case(self, name: str, text: str) -> None:
        """Write a further case file into the results, such as a twin or a calibrated case."""
        write_whole(self.draft / name, text.encode())
        self.summary.setdefault("twin_files", {}).update(digests(self.draft, [name]))
        self._writes.add(name)

    def expect_fields(self, saved: checkpoint.Checkpoint) -> None:
        """Correct the list of expected field files for a run that continues from a checkpoint.

        An extended run also has fields at its earlier end times, and a different number of MPI processes may have
        written them.
        """
        assert isinstance(self._case, NumericalCase)
        later = sum(time > saved.time for time in self._case.problem.outputs)
        done, folder = (
            len(saved.recorder["fields/times_and_sizes"].value),
            self.draft if self.draft.exists() else self.path,
        )
        self._writes -= {*_fields(self._case, range(done))}
        self._writes |= {name for number in range(done) for name in written_files(folder, number)}
        self._writes |= {*_fields(self._case, range(done, done + later))}

    def copy_earlier(self) -> None:
        """Copy the tables and fields of a complete run into the draft, in order to extend that run.

        The originals stay as they are until the extension has succeeded.
        """
        for name in self._writes - {REPORT, ACCURACY, start.FILE}:
            if (self.path / name).exists():
                with writing(self.draft / name):
                    shutil.copyfile(self.path / name, self.draft / name)

    def amend(self, case: Case) -> None:
        """Replace the draft's case file and checksum with those of a case that was changed during the run."""
        write_whole(self.draft / CASE, case.text.encode())
        self.summary["case_checksum"] = values_digest(case.text)

    def withdraw(self) -> None:
        """Mark the run as ended before its first step. It then leaves no files, unless its draft has a checkpoint."""
        self._is_withdrawn = True

    def _ownership(self) -> Ownership:
        return Ownership(self.path / SUMMARY, presumed_files, self._inputs)

    def _written(self) -> set[str]:
        """Return the names of the files that this run writes.

        The draft's own listing is not used, since the user may have put files there.
        """
        return {*self._given, *self._writes, *optional_tables(self.summary)}

    def _case_file(self) -> bytes:
        """Return the content for the folder's case.toml.

        If the case being run is that very file, its bytes stay as the user's editor saved them. Raises CaseError if the
        run would change that file, or if the folder is not a results folder.
        """
        source, copy = self._case.path, self.path / CASE
        if not (source and copy.exists() and source.exists() and copy.samefile(source)):
            return self._case.text.encode()
        if status(self.path) is None:
            raise clash(self.path, [CASE])
        if decode(saved := copy.read_bytes(), []) != self._case.text:
            raise CaseError(f"{source}: this run would replace the case file with a changed one; choose another --out")
        return saved

    def __enter__(self) -> Self:
        self._started = time.perf_counter()
        with preparing(self.path):
            self._given = {CASE: self._case_file()} if self._case.tables else {}  # a ranking has none
            self._given |= {one["file"]: self._case.files[name] for name, one in self.summary.get("inputs", {}).items()}
            if taken := self._taken(self._ownership()):
                raise clash(self.path, taken)
            if self.draft.exists():
                self._check_draft()
            self.draft.mkdir(parents=True, exist_ok=True)
            try:
                for name, content in self._given.items():
                    write_whole(self.draft / name, content)
                self._note(digests(self.draft, self._given))
            except OSError:
                if status(self.draft) is None:  # with no summary, no later run would recognise these files as rtsim's
                    self._discard(*self._given)
                raise
        return self

    def _taken(self, owners: Ownership) -> set[str]:
        """Return the names that this run needs but the user's files have.

        A file does not count if it already holds the copy of the case or input that the run would write.
        """
        taken = owners.taken([SUMMARY, *self._written()])
        return {name for name in taken if not (name in self._given and holds(owners.folder / name, self._given[name]))}

    def _check_draft(self) -> None:
        """Protect the user's edits in an existing draft, whose files a resumed run will overwrite."""
        summary, owners = read_record(self.draft / SUMMARY), Ownership(self.draft / SUMMARY)
        if "files" in summary and summary["status"] in STOPPED:
            if taken := owners.taken([SUMMARY, *self._written()]):
                raise clash(self.draft, taken, f"undo the change, or {checkpoint.AFRESH}")
            return
        # A killed run has not recorded its files. The checkpoint verifies the tables and fields. Any report, and
        # any copy of the case or an input that differs from this run's, is moved aside.
        doubtful = owners.taken([*self._given, REPORT])
        if doubtful := {name for name in doubtful if not holds(self.draft / name, self._given.get(name, b""))}:
            (aside := self.draft / new_name("earlier")).mkdir()
            for name in doubtful:
                (self.draft / name).rename(aside / name)

    def _note(self, files: dict[str, str]) -> None:
        """Write the draft's summary, with this process's identity and the digests of `files`, and show its status."""
        write_record(
            self.draft / SUMMARY, self.summary | {"process": identity(os.getpid()), "draft": self.draft.name}, files
        )
        self._show_status()

    def _show_status(self) -> None:
        """Write the summary into the results folder too, unless that has complete results or the user's own summary."""
        outer = self.path / SUMMARY
        if not os.path.lexists(outer) or (is_unchanged(outer) and status(self.path) != "complete"):
            write_record(outer, self.summary, {})

    def __exit__(self, kind: type | None, error: BaseException | None, traceback: TracebackType | None) -> None:
        self.summary["seconds"] = round(time.perf_counter() - self._started, 3)
        if error is not None:
            self._fail(error)
            return
        if self._is_withdrawn:
            self._fail(KeyboardInterrupt())
            if not (self.draft / checkpoint.FILE).exists():
                Ownership(self.draft / SUMMARY).remove()
                if status(self.path) != "complete" and not drafts(self.path):
                    Ownership(self.path / SUMMARY).remove()
            return
        try:
            self._publish()
        except BaseException as failure:
            self._fail(failure)
            raise

    def _fail(self, error: BaseException) -> None:
        """Record the run as failed or interrupted, and add a note to `error` on what can be recovered."""
        if isinstance(error, OSError) and error.errno in NO_ROOM:
            name_file(error, self.draft)
        self.summary["status"] = "interrupted" if isinstance(error, KeyboardInterrupt) else "failed"
        self.summary["error"] = str(error)
        if isinstance(error, ConvergenceError):
            error.add_note(f"What was computed until then is in {self.draft}.")
        elif not isinstance(error, CaseError) and (self.draft / checkpoint.FILE).exists():
            error.add_note("To go on from the last checkpoint, give the same command with --resume.")
        with suppress(OSError):  # the disk is full; the summary still says "running", and the first error matters more
            if self.draft.exists():
                self._note(digests(self.draft, {*self._written(), checkpoint.FILE, checkpoint.PARTIAL}))
            else:
                self._show_status()

    def _publish(self) -> None:
        """Move the draft's files into the results folder, and remove the drafts of stopped runs."""
        summary, files = self.summary | {"status": "complete"}, digests(self.draft, self._written())
        try:
            self._ownership().publish(self.draft, summary, files, self.kept)  # files may have changed meanwhile
        except (CaseError, OSError) as error:
            keep_apart(self.draft, SUMMARY, summary, files, error)
            raise
        self._discard(checkpoint.FILE, checkpoint.PARTIAL)
        remove_stopped(self.path, self._inputs)

    def _discard(self, *names: str) -> None:
        """Delete these files of the draft, and the draft too if that empties it."""
        with suppress(OSError):
            for name in names:
                (self.draft / name).unlink(missing_ok=True)
            self.draft.rmdir()
