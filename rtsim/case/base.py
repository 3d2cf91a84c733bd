"""What every kind of case has."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import tomli_w

from rtsim.case.schema.study import StudyDocument
from rtsim.case.species.laws import Applied


@dataclass(frozen=True, eq=False)
class Case:
    """A case that is ready to run. Its `title`, `path` and `warnings` are public; the rest may change."""

    title: str
    path: Path | None
    warnings: list[str]
    written: str | None = field(repr=False)  # the file, if it has one
    changed: bool = field(repr=False)  # by overrides
    tables: dict[str, Any] = field(repr=False)
    study: StudyDocument = field(repr=False, kw_only=True)
    files: dict[str, bytes] = field(default_factory=dict, repr=False, kw_only=True)  # that it names, as they were read
    paths: list[Path] = field(default_factory=list, repr=False, kw_only=True)  # where those are

    @cached_property
    def text(self) -> str:
        """TOML, as it will be run."""
        return self.written if self.written is not None and not self.changed else tomli_w.dumps(self.tables)

    @property
    def laws(self) -> dict[str, Applied]:
        """Those that it names, by key, as they were when it was loaded."""
        return {}

    @property
    def optional_tables(self) -> list[str]:
        """Those of its results that not every case has."""
        stream, risk = self.tables.get("stream") or {}, self.tables.get("risk") or {}
        has = {
            "fit.csv": self.tables.get("measurements") or "inverse" in stream,
            "stream.csv": stream,
            "risk.csv": risk,
            "ecosystem.csv": self.tables.get("ecosystem"),
        }
        return [name for name, wanted in has.items() if wanted]

    def folder(self, suffix: str) -> Path:
        """Where results go unless the user says otherwise."""
        return Path(f"{self.path.stem if self.path else 'case'}_{suffix}")
