"""The HTML overview that a notebook shows for a result."""

from collections.abc import Iterable, Sequence
from html import escape
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas

MOST_ROWS = 30


def _row(cells: Iterable[Any], tag: str = "td") -> str:
    texts = (f"{one:.5g}" if isinstance(one, float) else str(one) for one in cells)
    # A notebook would typeset the text between two dollar signs as a formula.
    shown = (escape(text).replace("$", "<span>$</span>") for text in texts)
    return "<tr>" + "".join(f'<{tag} style="text-align: left">{text}</{tag}>' for text in shown) + "</tr>"


def _table(header: Sequence[str], rows: Sequence[Sequence[Any]]) -> str:
    more = [[f"… and {len(rows) - MOST_ROWS} more"]] * (len(rows) > MOST_ROWS)
    body = "".join(map(_row, [*rows[:MOST_ROWS], *more]))
    return f"<table><thead>{_row(header, 'th')}</thead><tbody>{body}</tbody></table>" if rows else ""


def overview(
    folder: str, summary: dict[str, Any], times: list[float], fields: Sequence[str], observations: "pandas.DataFrame"
) -> str:
    """Return HTML tables of a result's main facts, its warnings and the range of each observed variable."""
    shown = [f"{time:g}" for time in times]
    shown[4:-2] = ["…"] if len(shown) > 7 else shown[4:-2]
    errors = [error for error in summary.get("balance_error", {}).values() if error is not None]
    facts = {
        "Folder": folder,
        "Kind": summary.get("study") or summary.get("model") or f"numerical, by the {summary.get('engine')} engine",
        "Cells": summary.get("cells"),
        "Steps": summary.get("steps"),
        "Times": times and f"{', '.join(shown)} {summary['units']['time']}",
        "Fields": ", ".join(fields),
        "Tables": ", ".join(name.removesuffix(".csv") for name in summary.get("tables", ())),
        "Numerical error": summary.get("accuracy", {}).get("text"),
        "Balance error": errors and f"{max(errors):.1e}",
    }
    values = [
        (name, variable, rows.value.iloc[-1], rows.value.min(), rows.value.max(), rows.unit.iloc[0])
        for (name, variable), rows in observations.groupby(["name", "variable"], sort=False)
    ]
    tables = (
        _table(["Results", summary.get("title", "")], [pair for pair in facts.items() if pair[1]]),
        _table(["Warnings"], [[text] for text in summary.get("warnings", ())]),
        _table(["Observation", "Variable", "Last", "Lowest", "Highest", "Unit"], values),
    )
    return f"<div>{''.join(tables)}</div>"
