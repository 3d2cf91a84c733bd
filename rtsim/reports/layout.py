"""Any report as one file that opens offline: a summary, and sections of figures, tables and notes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jinja2

from rtsim.case.base import Case
from rtsim.io.disk import write_whole
from rtsim.reports.drawing import Picture, number, unit_label
from rtsim.version import __version__


@dataclass(frozen=True)
class Listing:
    caption: str
    header: list[str]
    rows: list[list[str]]
    text_columns: int = 1  # the rest hold numbers
    flagged: frozenset[int] = frozenset()  # the rows that must catch the eye


@dataclass(frozen=True)
class Notes:
    paragraphs: Sequence[str]


def written(value: Any) -> str:
    """A value of a case file, much as it stands there."""

    def nested(item: Any) -> str:
        return f"{{{written(item)}}}" if isinstance(item, dict) else written(item)

    if isinstance(value, dict):
        return ", ".join(f"{key} = {nested(item)}" for key, item in value.items())
    if isinstance(value, list):
        return f"[{', '.join(map(nested, value))}]"
    return str(value).lower() if isinstance(value, bool) else str(value)


def cell(value: str | float | None, unit: bool = False) -> str:
    if isinstance(value, str):
        return ("" if value == "1" else unit_label(value)) if unit else value
    return "" if value is None else number(value)


def write_page(
    path: Path,
    title: str,
    facts: Sequence[tuple[str, str]],
    warnings: Sequence[str],
    sections: Mapping[str, Sequence[Picture | Listing | Notes]],
    case: Case | None = None,
) -> None:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("rtsim.reports", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    filled = {
        name: [one for one in items if not isinstance(one, Listing) or one.rows] for name, items in sections.items()
    }
    page = environment.get_template("template.html").render(
        title=title,
        case=case,
        version=__version__,
        facts=facts,
        warnings=warnings,
        sections={name: items for name, items in filled.items() if items},
    )
    write_whole(path, page.encode())
