"""Which files in a folder rtsim may replace or delete: only those that it wrote, and that nobody has changed since.

A folder's record is a JSON file, such as summary.json. Under "files" it has the SHA-256 of each file that was written
with it, and under "checksum" its own. Every other file, link or folder there is the user's.
"""

import hashlib
import json
import logging
import os
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from rtsim.errors import CaseError
from rtsim.io.disk import NO_ROOM, holds, write_whole

# The checksum leaves these out, so that two runs with equal results have equal checksums.
UNCHECKED = ("checksum", "seconds", "resumed_from", "resumed")
MOST_NAMED = 5  # the most further files that an error message lists
CLOCK_SLACK = 2.0  # s: the resolution of file times on FAT. It also covers a quick copy of a folder, in any order.
Record = dict[str, Any]


def digest(path: Path) -> str | None:
    """Return the SHA-256 of a regular file, or None for anything else.

    A link gets None, since rtsim writes no links.
    """
    if path.is_symlink() or not path.is_file():
        return None
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def digests(folder: Path, names: Iterable[str]) -> dict[str, str]:
    """Return the SHA-256 of each named file in a folder, leaving out those that are not regular files."""
    return {name: found for name in sorted(names) if (found := digest(folder / name))}


def _sealed(record: Record) -> bytes:
    """Return the content of a record's file: its JSON, with its own checksum."""
    checked = json.dumps({key: value for key, value in record.items() if key not in UNCHECKED})
    return (json.dumps(record | {"checksum": hashlib.sha256(checked.encode()).hexdigest()}, indent=2) + "\n").encode()


def write_record(path: Path, record: Record, files: Mapping[str, str]) -> None:
    """Write a record, with the SHA-256 of each of its `files` and its own checksum."""
    write_whole(path, _sealed(record | {"files": dict(files)}))


def read_record(path: Path) -> Record:
    """Return the record in a file, edited or not. It is empty if the file is not a readable record from rtsim."""
    try:
        record = json.loads(path.read_text("utf-8-sig")) if path.is_file() else None
    except (OSError, ValueError):
        return {}
    return record if isinstance(record, dict) and {"format", "version", "status"} <= set(record) else {}


def is_unchanged(path: Path) -> bool:
    """Return whether a file is a record exactly as rtsim wrote it."""
    return bool(record := read_record(path)) and not path.is_symlink() and holds(path, _sealed(record))


def new_name(kind: str) -> str:
    """Return a name for a subfolder: `kind` and a random suffix."""
    return f"{kind}-{os.urandom(4).hex()}"


def clash(folder: Path, names: Collection[str], advice: str = "") -> CaseError:
    """Return the error which says that a run would replace the user's files of these `names`."""
    # Name a record first: if the record is damaged, the other files only appear to have changed.
    first, *others = sorted(names, key=lambda name: (not name.endswith(".json"), name))
    listed = ", ".join(others[:MOST_NAMED]) + f" and {len(others) - MOST_NAMED} more" * (len(others) > MOST_NAMED)
    return CaseError(
        f"{folder / first}: is protected, since either rtsim did not write it, or it has been changed, or this "
        "run reads it. "
        + f"The same goes for {listed}. " * bool(others)
        + f"This run would replace {'them' if others else 'it'}; "
        + (advice or f"move or rename {'them' if others else 'it'}, or choose another --out")
    )


@contextmanager
def preparing(folder: Path) -> Iterator[None]:
    """Turn an OSError in preparing a folder into a CaseError. A full disk is not bad input, so it stays an OSError."""
    try:
        yield
    except OSError as error:
        if error.errno in NO_ROOM:
            raise
        raise CaseError(f"{folder}: cannot write results here ({error.strerror}); choose another --out") from None


class Ownership:
    """The division of the files in a record's folder into rtsim's and the user's, at the time of construction."""

    def __init__(
        self,
        record: Path,
        presumed: Callable[[Path, Record], Iterable[str]] = lambda *_: (),
        inputs: Iterable[Path] = (),
    ) -> None:
        """Read the record and list its folder. The `inputs` of the present run are never removed, whoever wrote them.

        Early releases kept no digests. For such a record, `presumed` names the files that the release would have
        written. Any of those that was modified after the record is the user's. File times prove nothing about the rest,
        since copying can reset them, so the rest are `unproven`: they may be moved aside, but are never deleted.
        """
        self.folder, self._record = record.parent, record
        self._read = [one.resolve() for one in inputs]
        found = read_record(record)
        self._present = {path.name for path in self.folder.iterdir()} if self.folder.is_dir() else set()
        self._digests: Mapping[str, str] = found["files"] if isinstance(found.get("files"), dict) else {}
        early = bool(found) and "files" not in found and not record.is_symlink()
        names = self._present & {record.name, *presumed(self.folder, found)} if early else set()
        self.unproven = {name for name in names if not (self._is_read(name) or self._is_users(name))}

    def _is_users(self, name: str) -> bool:
        """Return whether a file of an early release is the user's: a link, or modified after the record."""
        path = self.folder / name
        return path.is_symlink() or path.stat().st_mtime > self._record.stat().st_mtime + CLOCK_SLACK

    def _is_read(self, name: str) -> bool:
        """Return whether a file is an input of the present run."""
        return (self.folder / name).resolve() in self._read

    def wrote(self, name: str) -> bool:
        """Return whether rtsim wrote this file, and it is unchanged."""
        if name == self._record.name:
            return is_unchanged(self._record)
        return name in self._present and name in self._digests and self._digests[name] == digest(self.folder / name)

    def removable(self) -> set[str]:
        """Return the names of rtsim's unchanged files, apart from the inputs of the present run."""
        return {name for name in self._present if self.wrote(name) and not self._is_read(name)}

    def taken(self, names: Iterable[str]) -> set[str]:
        """Return the given names that a run may not write, since the user's files or the run's inputs have them."""
        present = (name for name in names if os.path.lexists(self.folder / name) and name not in self.unproven)
        return {name for name in present if self._is_read(name) or not self.wrote(name)}

    def remove(self) -> None:
        """Delete rtsim's own files, and the folder too if that empties it."""
        with suppress(OSError):
            for name in self.removable():
                (self.folder / name).unlink()
            self.folder.rmdir()

    def publish(self, draft: Path, record: Record, files: Mapping[str, str], kept: Collection[str] = ()) -> None:
        """Move the `files` of a draft into the folder in place of the earlier results: all of them, or none.

        `files` maps names to digests. The files named in `kept` were written directly in the folder, and are added to
        the record. Raises CaseError if a file of the user's would be replaced.
        """
        own = self._record.name
        taken = self.taken([own, *files])
        # A file that already has the right content is left in place, and its ownership does not change.
        same = {name for name in taken & set(files) if digest((self.folder / name).resolve()) == files[name]}
        if taken - same:
            raise clash(self.folder, taken - same, "it has been left as it is")
        listed = {name: value for name, value in files.items() if name not in same or self.wrote(name)}
        write_record(draft / own, record, listed | digests(self.folder, kept))

        old = (self.removable() | self.unproven) - set(kept)
        aside = self.folder / new_name("earlier")
        # The old record moves out first and the new one moves in last, so neither is ever beside another run's files.
        moves = [(self.folder / name, aside / name) for name in sorted(old, key=lambda name: name != own)]
        moves += [(draft / name, self.folder / name) for name in [*sorted(set(files) - same), own]]
        aside.mkdir()
        try:
            _move_all(moves)
            for path in [*(aside / name for name in old - self.unproven), *(draft / name for name in same)]:
                with suppress(OSError):  # the results are in place, and what is left over does no harm
                    path.unlink()
        finally:
            with suppress(OSError):
                aside.rmdir()
        if self.unproven:
            logging.getLogger("rtsim").info(
                "The earlier results have no record of their files, so they were moved to %s. "
                "Delete that folder if you have changed nothing in it.",
                aside,
            )


def _move_all(moves: list[tuple[Path, Path]]) -> None:
    """Make each move from a source to a target. If one fails, undo those already made."""
    done = []
    try:
        for source, target in moves:
            source.replace(target)
            done.append((source, target))
    except BaseException:  # on Windows, a table that is open in a spreadsheet cannot be moved
        for source, target in reversed(done):
            target.replace(source)
        raise


def keep_apart(draft: Path, name: str, record: Record, files: Mapping[str, str], error: BaseException) -> None:
    """Rename a finished draft that cannot be published to a "new-…" folder, which no later run removes.

    The record is written there under `name`, and a note with the folder's path is added to `error`.
    """
    write_record(draft / name, record, files)
    apart = draft.rename(draft.with_name(new_name("new")))
    error.add_note(f"The new results are complete, and are in {apart}. Earlier results are unchanged.")
