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

OWN_CASES = ("case.toml", "calibrated.toml")  # the case files that rtsim writes into a results folder


class File(NamedTuple):
    """An input file: its name as the case gives it, its content, and a list to which its reader adds warnings."""

    name: str
    data: bytes
    warnings: list[str]

    @property
    def suffix(self) -> str:
        return PureWindowsPath(self.name).suffix.lower()


class Inputs:
    """The reader of all the files that one case names. It keeps their bytes in `files`."""

    def __init__(self, case: Path | None, warnings: list[str], sent: Mapping[str, bytes] | None = None) -> None:
        """Read files relative to the folder of the `case` file, or to the working folder if that is None.

        If `sent` is given, it holds the files' contents by name, as for a study's worker, and the disk is not read.
        """
        self._sent = sent
        self._folder, self.warnings = case.parent if case else Path(), warnings
        self._copies = _copies(case) if case else {}
        self.files: dict[str, bytes] = {}  # the contents of the files read so far, by their names in the case
        self.reference = Georeference()  # transforms the coordinates in files to the model's
        self.paths: list[Path] = []  # of the files read from disk, except copies in a results folder

    def _read(self, name: str) -> bytes:
        """Return a file's bytes: from `sent`, from its copy in a results folder, or from the path that it names."""
        if self._sent is not None:
            if name not in self._sent:
                raise Fault(
                    "",
                    "was not sent to the study's workers, since the case does not name it; list it in a "
                    "parameter's values",
                )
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
        """Return the bytes of the file with the same stem and another suffix, such as .prj, or else None."""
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
        """Return whether the file `name` is missing from a folder on disk that does hold the file `beside`."""
        known, path = name in self.files or name in self._copies or self._sent is not None, self._folder / name
        return not known and not path.exists() and path.with_name(beside).exists()

    @contextmanager
    def file(self, name: str, key: str) -> Iterator[File]:
        """Yield the file that the case names at `key`.

        A Fault raised in this context gets that key and the file's name. The file's warnings get its name too, and are
        added to the case's warnings.
        """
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
        """Yield the path of input that is too large to copy, and a dictionary for the caller's SHA-256 checksums.

        The path and the checksums are kept in `files` as a small JSON note, so that a study's workers and the case in a
        results folder find the input again. A checksum that differs from an earlier note gives a warning.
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
    """Parse the JSON note that `Inputs.linked` keeps: a path, and checksums by file name."""
    try:
        note = json.loads(content)
        return {"path": str(note["path"]), "sha256": dict(note["sha256"])}
    except (ValueError, KeyError, TypeError):
        raise Fault(
            "", "the stored record of where this input lies is damaged; save the case under another name"
        ) from None


def _copies(case: Path) -> dict[str, str]:
    """Return the file name of each input's copy, by the input's name in the case.

    Only the case files that rtsim writes into a results folder read such copies. Any other case gets an empty result.
    """
    try:
        listed = (
            json.loads(case.with_name("summary.json").read_text("utf-8"))["inputs"] if case.name in OWN_CASES else {}
        )
        return {name: Path(entry["file"]).name for name, entry in listed.items()}
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return {}
