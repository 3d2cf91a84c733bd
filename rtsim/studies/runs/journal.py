"""The journal of a study's finished runs, from which it resumes after an interruption."""

import hashlib
import json
from pathlib import Path
from typing import Any

from rtsim.io.disk import writing
from rtsim.version import __version__


def digest(value: Any) -> str:
    """Return a short hash of a value's JSON form."""

    def plain(one: Any) -> str:
        return hashlib.sha256(one).hexdigest() if isinstance(one, bytes) else str(one)

    return hashlib.sha256(json.dumps(value, default=plain).encode()).hexdigest()[:16]


class Journal:
    """The results of finished runs, keyed by the digest of each run's item and appended to a JSON Lines file.

    Each `model` has its own file, since a result holds only for the case, input files and version that gave it. With no
    folder, the results are kept in memory only. `earlier` holds the keys that were read from the file.
    """

    def __init__(self, folder: Path | None, model: Any) -> None:
        self._path = folder / f"finished-{digest([__version__, model])}.jsonl" if folder else None
        self.results: dict[str, Any] = {}
        for line in self._lines():
            try:
                self.results.update(json.loads(line))
            except (ValueError, TypeError):
                continue  # the line was cut short by a killed process or a full disk
        self.earlier = frozenset(self.results)

    def _lines(self) -> list[bytes]:
        return self._path.read_bytes().splitlines() if self._path and self._path.exists() else []

    def add(self, results: dict[str, Any]) -> None:
        self.results |= results
        if self._path is not None and results:
            with writing(self._path), self._path.open("a", encoding="utf-8") as file:
                file.write("\n" + json.dumps(results))

    def own_files(self) -> list[str]:
        """Return the journal's file name in a list, for the folder's record of the files that rtsim wrote.

        The list is empty if any line is not as a study writes it, since the file may then hold the user's work.
        """
        try:
            own = all(not line or json.dumps(dict(json.loads(line))).encode() == line for line in self._lines())
        except (ValueError, TypeError):
            own = False
        return [self._path.name] if self._path and own else []
