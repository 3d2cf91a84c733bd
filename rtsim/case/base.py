"""The base class of numerical and screening cases."""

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
    written: str | None = field(repr=False)  # the text of the case file, if there is one
    changed: bool = field(repr=False)  # whether overrides or a mesh from Python have altered the case
    tables: dict[str, Any] = field(repr=False)
    study: StudyDocument = field(repr=False, kw_only=True)
    # The contents of the files that the case names, as they were read.
    files: dict[str, bytes] = field(default_factory=dict, repr=False, kw_only=True)
    paths: list[Path] = field(default_factory=list, repr=False, kw_only=True)  # where those files are on disk

    @cached_property
    def text(self) -> str:
        """The case as TOML: the text of its file, or its tables written out if it has no file or was overridden."""
        return self.written if self.written is not None and not self.changed else tomli_w.dumps(self.tables)

    @property
    def laws(self) -> dict[str, Applied]:
        """The laws that the case names, by key path, as they were defined when it was loaded."""
        return {}

    @property
    def optional_tables(self) -> list[str]:
        """The file names of the optional result tables that this case writes."""
        stream, risk = self.tables.get("stream") or {}, self.tables.get("risk") or {}
        has = {
            "fit.csv": self.tables.get("measurements") or "inverse" in stream,
            "stream.csv": stream,
            "risk.csv": risk,
            "ecosystem.csv": self.tables.get("ecosystem"),
        }
        return [name for name, wanted in has.items() if wanted]

    def folder(self, suffix: str) -> Path:
        """Return the default results folder: the stem of the case file, followed by `suffix`."""
        return Path(f"{self.path.stem if self.path else 'case'}_{suffix}")
