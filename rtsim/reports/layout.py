"""The assembly of any report into one self-contained HTML file: the answer, then figures, tables and notes."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import jinja2

from rtsim.case.base import Case
from rtsim.io.disk import write_whole
from rtsim.reports.answer.statements import MISSED, UNDECIDED, Answer, counted
from rtsim.reports.drawing import Picture, number, unit_label
from rtsim.reports.explorer import Explorer
from rtsim.version import __version__

MOST_STATEMENTS = 7  # on the first screen
MOST_COLUMNS, MOST_OF_TEXT = 11, 7  # the columns that fit a printed page: of numbers, and of text alone


@dataclass(frozen=True)
class Listing:
    """A table of the report, with its cells already formatted as text."""

    caption: str
    header: list[str]
    rows: list[list[str]]
    text_columns: int = 1  # how many leading columns hold text; the rest hold numbers
    flagged: frozenset[int] = frozenset()  # the indices of the rows to highlight


@dataclass(frozen=True)
class Notes:
    """Paragraphs of plain text in a section."""

    paragraphs: Sequence[str]


Item = Picture | Explorer | Listing | Notes


def fact_table(caption: str, facts: Sequence[tuple[str, str]]) -> Listing:
    """Return a table of labels and values, with no header."""
    return Listing(caption, ["", ""], [list(fact) for fact in facts], 2)


def written(value: Any) -> str:
    """Format a value from a case file, roughly as it is written in TOML."""

    def nested(item: Any) -> str:
        return f"{{{written(item)}}}" if isinstance(item, dict) else written(item)

    if isinstance(value, dict):
        return ", ".join(f"{key} = {nested(item)}" for key, item in value.items())
    if isinstance(value, list):
        return f"[{', '.join(map(nested, value))}]"
    return str(value).lower() if isinstance(value, bool) else str(value)


def cell(value: str | float | None, unit: bool = False) -> str:
    """Format a value for a table. If `unit`, a string is typeset as a unit, and the unit "1" is left blank."""
    if isinstance(value, str):
        return ("" if value == "1" else unit_label(value)) if unit else value
    return "" if value is None else number(value)


def write_page(
    path: Path,
    title: str,
    answer: Answer,
    sections: Mapping[str, Sequence[Item]],
    case: Case | None = None,
    illustrated: bool = True,
) -> None:
    """Write a report to `path`. Empty sections are left out.

    Statements that do not fit the first screen move to a section of their own, and missed or undecided targets are the
    last to move. If `illustrated`, the answer's picture, or else the first figure, is shown beside the answer.
    """
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("rtsim.reports", "page"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    statements = list(answer.statements)
    if not answer.checks and any(one.standing == UNDECIDED for one in statements):
        answer = answer._replace(checks=["A part of the answer is undecided. It is marked in yellow."])
    if len(statements) > MOST_STATEMENTS:
        statements.sort(key=lambda one: one.standing not in (MISSED, UNDECIDED))
        statements, rest = statements[: MOST_STATEMENTS - 1], statements[MOST_STATEMENTS - 1 :]
        open_targets = sum(one.standing in (MISSED, UNDECIDED) for one in rest)
        more = f"The first section has {counted(len(rest), 'more finding')}"
        more += f", with {counted(open_targets, 'target')} missed or undecided" * bool(open_targets)
        answer = answer._replace(note=f"{more}. {answer.note}")
        sections = {"Further findings": [Notes([one.text for one in rest])], **sections}
    pictures = (one for items in sections.values() for one in items if isinstance(one, Picture))
    lead = (answer.picture or next(pictures, None)) if illustrated else None
    filled = {name: [part for one in own if one is not lead for part in _parts(one)] for name, own in sections.items()}
    page = environment.get_template("template.html").render(
        title=title,
        case=case,
        version=__version__,
        answer=answer,
        statements=statements,
        lead=lead,
        sections={name: items for name, items in filled.items() if items},
    )
    write_whole(path, page.encode())


def _parts(item: Item) -> Iterator[Item]:
    """Yield an item, or the parts of a table that is too wide for a page. An empty table yields nothing.

    Each part repeats the table's first columns.
    """
    if not isinstance(item, Listing):
        yield item
        return
    count, is_text = len(item.header), item.text_columns >= len(item.header)
    repeated, most = (1, MOST_OF_TEXT) if is_text else (min(item.text_columns, 3), MOST_COLUMNS)
    pieces = max(-(-(count - repeated) // (most - repeated)), 1)
    width = max(-(-(count - repeated) // pieces), 1)
    for first in range(repeated, max(count, repeated + 1), width) if item.rows else ():
        header, *rows = ([*row[:repeated], *row[first : first + width]] for row in (item.header, *item.rows))
        caption = item.caption + ", continued" * (first > repeated)
        text_columns = repeated + max(item.text_columns - first, 0)
        yield replace(item, caption=caption, header=header, rows=rows, text_columns=text_columns)
