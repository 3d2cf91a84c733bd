"""The files that a case names. Their bytes are kept, so that the results can hold exactly what was read."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path, PureWindowsPath
from typing import Any, NamedTuple

from rtsim.io.disk import holds
from rtsim.io.faults import Fault, suggestion
from rtsim.io.gis.reference import Georeference
from rtsim.io.limits import INPUT_BYTES

OWN_CASES = ("case.toml", "calibrated.toml")  # of a results folder


class File(NamedTuple):
    name: str
    data: bytes
    warnings: list[str]

    @property
    def suffix(self) -> str:
        return PureWindowsPath(self.name).suffix.lower()


class Inputs:
    def __init__(self, case: Path | None, warnings: list[str], sent: Mapping[str, bytes] | None = None) -> None:
        """With files that were `sent` along, the disk is not read."""
        self._sent = sent
        self._folder, self.warnings = case.parent if case else Path(), warnings
        self._copies = _copies(case) if case else {}
        self.files: dict[str, bytes] = {}  # by their names in the case
        self.reference = Georeference()  # how the places in files come to the model
        self.paths: list[Path] = []  # of those that are not the copies in a results folder

    def _read(self, name: str) -> bytes:
        if self._sent is not None:
            if name not in self._sent:
                raise Fault("", "was not read when the study began; name it among a parameter's values")
            return self._sent[name]
        path = self._folder / self._copies.get(name, name)
        try:
            if not path.exists() and "\\" in name:  # written on Windows
                path = self._folder / PureWindowsPath(name).as_posix()
            if not path.is_file():
                beside = [one.name for one in path.parent.glob("*") if one.suffix.lower() == path.suffix.lower()]
                advice = suggestion(path.name, sorted(beside)[:20]) if beside else "paths count from the case's folder"
                raise Fault("", f"there is no such file in {path.parent.absolute()}; {advice}")
            if path.stat().st_size > INPUT_BYTES:
                raise Fault("", f"is over {INPUT_BYTES // 10**9} GB, which is too large")
            self.paths += [] if name in self._copies else [path]
            data, original = path.read_bytes(), self._folder / name
            if name in self._copies and original.is_file() and not holds(original, data):
                self.warnings.append(
                    f"{name} differs from its copy {path.name}, and a case in a results folder reads the copy. "
                    "To read the file itself, save the case under another name."
                )
            return data
        except OSError as error:
            raise Fault("", f"cannot be read ({error.strerror}); close it in other programs") from None

    def beside(self, file: File, suffix: str) -> bytes | None:
        """The file of the same name with another suffix, if there is one."""
        stem = file.name[: -len(file.suffix)]
        for name in (stem + suffix, stem + suffix.upper()):
            on_disk = self._sent is None and file.name not in self._copies
            if name in (*self.files, *self._copies, *(self._sent or ())) or (
                on_disk and (self._folder / PureWindowsPath(name).as_posix()).is_file()
            ):
                self.files[name] = self.files[name] if name in self.files else self._read(name)
                return self.files[name]
        return None

    def lacks(self, name: str, beside: str) -> bool:
        """Whether a file is missing from a folder that has another."""
        known, path = name in self.files or name in self._copies or self._sent is not None, self._folder / name
        return not known and not path.exists() and path.with_name(beside).exists()

    @contextmanager
    def file(self, name: str, key: str) -> Iterator[File]:
        """Faults and warnings that arise while it is read get its key and name."""
        warnings: list[str] = []
        try:
            if name not in self.files:
                self.files[name] = self._read(name)
            yield File(name, self.files[name], warnings)
        except Fault as fault:
            raise Fault(key, ": ".join(filter(None, [name, fault.key, str(fault)]))) from None
        self.warnings += [text for one in warnings if (text := f"{name}: {one}") not in self.warnings]

    @contextmanager
    def linked(self, name: str, key: str) -> Iterator[tuple[Path, dict[str, str]]]:
        """For files that are too large to be kept: their place, and a dictionary to put their checksums in.

        A note of the two is kept as a file, so a study's workers and the case in a results folder find them again.
        """
        note, earlier = f"{name.rstrip('/')}.json", {}
        try:
            if note in self.files or note in self._copies or self._sent is not None:
                earlier = _noted(self.files.get(note) or self._read(note))
            relative = PureWindowsPath(name).as_posix()
            places = [Path(earlier["path"]), self._folder.absolute().parent / relative] if earlier else []
            places.append(self._folder / relative)
            if (path := next((one.resolve() for one in places if one.exists()), None)) is None:
                raise Fault("", f"there is no such file at {places[0].absolute()}; paths count from the case's folder")
            checksums: dict[str, str] = {}
            yield path, checksums
        except OSError as error:
            raise Fault(key, f"{name}: {error.filename} cannot be read ({error.strerror})") from None
        except Fault as fault:
            raise Fault(key, ": ".join(filter(None, [name, fault.key, str(fault)]))) from None
        known = earlier.get("sha256", {})
        for file in (file for file, own in checksums.items() if known.get(file, own) != own):
            self.warnings.append(f"{name}: {file} has changed since this case was last run.")
        self.files[note] = json.dumps({"path": str(path), "sha256": known | checksums}, indent=1).encode()


def _noted(content: bytes) -> dict[str, Any]:
    try:
        note = json.loads(content)
        return {"path": str(note["path"]), "sha256": dict(note["sha256"])}
    except (ValueError, KeyError, TypeError):
        raise Fault("", "the note of its place is damaged; save the case under another name") from None


def _copies(case: Path) -> dict[str, str]:
    """The case in a results folder reads the copies of its files there."""
    try:
        listed = (
            json.loads(case.with_name("summary.json").read_text("utf-8"))["inputs"] if case.name in OWN_CASES else {}
        )
        return {name: Path(entry["file"]).name for name, entry in listed.items()}
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return {}
