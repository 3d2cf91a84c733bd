"""What every kind of case has."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any


@dataclass(frozen=True, eq=False)
class Case:
    """A case that is ready to run. Its `title`, `path` and `warnings` are public; the rest may change."""

    title: str
    path: Path | None
    warnings: list[str]
    text: str = field(repr=False)  # TOML, as it will be run
    changed: bool = field(repr=False)  # by overrides
    tables: dict[str, Any] = field(repr=False)
    files: dict[str, bytes] = field(default_factory=dict, repr=False, kw_only=True)  # that it names, as they were read
    paths: list[Path] = field(default_factory=list, repr=False, kw_only=True)  # where those are

    @property
    def optional_tables(self) -> list[str]:
        """Those of its results that not every case has."""
        stream, risk = self.tables.get("stream") or {}, self.tables.get("risk") or {}
        has = {
            "fit.csv": self.tables.get("measurements") or "inverse" in stream,
            "stream.csv": stream,
            "risk.csv": risk,
        }
        return [name for name, wanted in has.items() if wanted]

    def folder(self, suffix: str) -> Path:
        """Where results go unless the user says otherwise."""
        return Path(f"{self.path.stem if self.path else 'case'}_{suffix}")
