"""The runs that a study has finished, kept so that it can go on after an interruption."""

import hashlib
import json
from pathlib import Path
from typing import Any

from rtsim.io.disk import writing
from rtsim.version import __version__


def digest(value: Any) -> str:
    def plain(one: Any) -> str:
        return hashlib.sha256(one).hexdigest() if isinstance(one, bytes) else str(one)

    return hashlib.sha256(json.dumps(value, default=plain).encode()).hexdigest()[:16]


class Journal:
    """One file for each model, since a result holds only for the case, the files and the version that gave it."""

    def __init__(self, folder: Path | None, model: Any) -> None:
        self._path = folder / f"finished-{digest([__version__, model])}.jsonl" if folder else None
        self.results: dict[str, Any] = {}
        for line in self._lines():
            try:
                self.results.update(json.loads(line))
            except (ValueError, TypeError):
                continue  # cut short by a kill or a full disk
        self.earlier = frozenset(self.results)

    def _lines(self) -> list[bytes]:
        return self._path.read_bytes().splitlines() if self._path and self._path.exists() else []

    def add(self, results: dict[str, Any]) -> None:
        self.results |= results
        if self._path is not None and results:
            with writing(self._path), self._path.open("a", encoding="utf-8") as file:
                file.write("\n" + json.dumps(results))

    def own_files(self) -> list[str]:
        """Its name, for the folder's record. With any line that is not a study's own, it may hold the user's work."""
        try:
            own = all(not line or json.dumps(dict(json.loads(line))).encode() == line for line in self._lines())
        except (ValueError, TypeError):
            own = False
        return [self._path.name] if self._path and own else []
