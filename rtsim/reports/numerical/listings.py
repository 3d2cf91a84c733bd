"""The tables of a numerical run's report: inputs, plume verdicts, observed values and budgets."""

from collections.abc import Iterator

import numpy as np

from rtsim.case.loading import NumericalCase
from rtsim.case.schema.study import STUDY_TABLES
from rtsim.case.species.describing import filled_values
from rtsim.core.budget import Ledger
from rtsim.reports.drawing import number, unit_label, with_error
from rtsim.reports.layout import Listing, written
from rtsim.reports.numerical.views import when
from rtsim.results.numerical.history import History
from rtsim.results.numerical.observing import Observer
from rtsim.results.numerical.plumes import RULE, WINDOW, verdicts

MOST_CHANGES = 100


def inputs(case: NumericalCase) -> Iterator[Listing]:
    """Yield tables of the case as the user wrote it, and of the values from the library.

    A section of named entries has a row for each entry and a column for each key, or the reverse if it has few entries.
    """
    settings = []
    for section, table in case.tables.items():
        if not isinstance(table, dict) or not table or section in STUDY_TABLES:
            continue
        if not isinstance(getattr(case.site.document, section), dict):
            settings += [[f"{section}.{key}", written(value)] for key, value in table.items()] * (
                section not in ("stream", "ecosystem", "risk")
            )
            continue
        table = {name: entry if isinstance(entry, dict) else {"file": entry} for name, entry in table.items()}
        keys = list(dict.fromkeys(key for entry in table.values() for key in entry))
        rows = [
            ["", *keys],
            *([name, *(written(entry.get(key, "")) for key in keys)] for name, entry in table.items()),
        ]
        if len(table) <= 3 and len(keys) > 4:
            rows = [list(column) for column in zip(*rows, strict=True)]
        yield Listing("NAPL" if section == "napl" else section.capitalize(), rows[0], rows[1:], len(rows[0]))
    changes = [[written(one[key]) for key in ("time", "key", "value")] for one in case.tables.get("changes", ())]
    more = f", the first {MOST_CHANGES} of {len(changes):,}" * (len(changes) > MOST_CHANGES)
    yield Listing(f"Changes during the run{more}", ["From", "Key", "Value"], changes[:MOST_CHANGES], 3)
    yield Listing("Settings", ["Key", "Value"], settings, 2)
    if filled := [list(row) for row in filled_values(case.site)]:
        yield Listing("From the library, or estimated", ["Species", "Key", "Value", "Source"], filled, 4)


def plume_verdicts(observer: Observer, history: History) -> Iterator[Listing]:
    """Yield the table of each plume's trend, with its final and its greatest length."""
    if observer.case.problem.outputs and (plumes := verdicts(observer, history)):
        unit = observer.units.length.text
        since = when(observer, (1 - WINDOW) * history.times[-1])
        header = ["Plume", "Verdict", f"Final length ({unit})", f"Change since {since}", "Longest"]
        accuracy, rows = history.accuracy, []
        for name, (word, final, change, longest) in plumes.items():
            errors = accuracy.at(history.times[-1], name, "length"), accuracy.of_peak(name, "length")
            rows.append(
                [name, word, with_error(final, errors[0], 3), number(change, 3), with_error(longest, errors[1], 3)]
            )
        yield Listing(f"Plumes. {RULE}", header, rows, 2)


def observed(observer: Observer, history: History) -> Iterator[Listing]:
    """Yield the table of every observed variable at the stored times, with its peak."""

    def shown(key: tuple[str, str], time: float | None, value: float) -> str:
        return with_error(value, history.accuracy.at(time, *key), 6 if "head" in key[1] else 4)

    if history.units:
        header = ["Observation", "Variable", "Unit", *(when(observer, moment.time) for moment in history.pictured)]
        header += ["Peak"] * (timed := bool(observer.case.problem.outputs))
        rows = [
            [
                *key,
                unit_label(unit) if unit != "1" else "",
                *(shown(key, moment.time, moment.readings[key]) for moment in history.pictured),
                *(_peak(history, key) for _ in range(timed)),
            ]
            for key, unit in history.units.items()
        ]
        yield Listing("Observed values", header, rows, 3)


def _peak(history: History, key: tuple[str, str]) -> str:
    values = history.series(*key)
    return with_error(values.max(), history.accuracy.of_peak(*key)) if np.ptp(values) > 0 else ""


def budgets(observer: Observer, history: History) -> Iterator[Listing]:
    """Yield the budget tables of the water, the NAPL, the gas and the species."""
    assert history.last is not None
    ledgers, steady = dict(history.last.ledgers), history.last.time is None

    def listing(caption: str, unit: str, sizes: dict[str, float]) -> Listing:
        columns = {name: _budget_column(observer, ledgers[name], steady, size) for name, size in sizes.items()}
        labels = list(dict.fromkeys(label for column in columns.values() for label in column))
        labels.sort(key=lambda label: (label == "balance error", label.startswith("stored")))
        rows = [[name, *(column.get(label, "") for label in labels)] for name, column in columns.items()]
        what = f"rates in {unit}{observer.per_time}" if steady else f"{unit} by {when(observer, history.times[-1])}"
        return Listing(f"{caption} ({what}; gains of the model are positive)", ["", *labels], rows)

    yield listing("Water budget", "m³", {"water": 1.0})
    if observer.case.problem.flow.napl is not None:
        yield listing("NAPL budget", "m³", {"napl": 1.0})
    if observer.case.problem.flow.gas is not None:
        yield listing("Gas budget", "mol", {"gas": 1.0})
    if observer.mass:
        yield listing("Species budgets", observer.units.mass.text, observer.mass)


def _budget_column(observer: Observer, ledger: Ledger, steady: bool, size: float) -> dict[str, str]:
    """Return a ledger's formatted entries by label, in units of `size`: rates if `steady`, or else totals."""
    values: dict[str, float] = {}
    for term, value in zip(ledger.terms, ledger.rates * observer.duration if steady else ledger.gains, strict=True):
        label = "reactions" if term.startswith("reaction:") else term
        values[label] = values.get(label, 0.0) + value
    if not steady:
        values["stored at the start"] = ledger.initially_stored.sum()
        values |= {f"stored: {phase}": amount for phase, amount in zip(ledger.phases, ledger.stored, strict=True)}
    column = {term.removeprefix("boundary:"): number(value / size) for term, value in values.items()}
    return column | {"balance error": number(ledger.error, 1)}
