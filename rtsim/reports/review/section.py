"""The sections that end the report of any case: the review, the inputs, the methods, and how it was computed."""

import hashlib
import platform
from collections.abc import Iterator, Mapping, Sequence
from importlib.metadata import version
from typing import Any

from rtsim.case.base import Case
from rtsim.case.paths import find, is_within, leaves
from rtsim.case.schema.study import without_study
from rtsim.io.faults import Fault
from rtsim.reports.drawing import number, unit_label, with_error
from rtsim.reports.layout import Item, Listing, Notes, cell, written
from rtsim.reports.review.checks import LOOK, Check
from rtsim.reports.review.decision import NO_ACTION, Decision
from rtsim.reports.review.findings import Findings
from rtsim.results.accuracy import LARGE, Accuracy, cause_of, percent, refinement_table
from rtsim.version import __version__

NOT_INPUTS = ("format", "title", "units", "grid", "observations", "solver", "compare")
MOST_INPUTS = 1000
MOST_ERRORS = 8
COVERS = (
    "Each error is an estimate of what the cells and the time steps do to a value. It does not cover the inputs, or "
    "the choice of model. In a share, a value under 1% of its variable's largest counts as that much."
)
RULE = (
    "If the best estimate misses its target, act. If even the worst case meets it, do not. Otherwise the percentile of "
    "the ensemble decides. The worst case has each parameter at its worse end, or is any run that is worse still."
)


def closing_sections(
    case: Case,
    review: Findings,
    *,
    inputs: Sequence[Item] = (),
    methods: Sequence[Item] = (),
    budgets: Sequence[Item] = (),
    solver: Sequence[Item] = (),
) -> dict[str, list[Item]]:
    """Return the last sections of a report, by title.

    The items passed as `inputs`, `methods`, `budgets` and `solver` come first in their sections.
    """
    files = {case.path.name if case.path and not case.changed else "The case, as it was run": case.text.encode()}
    errors = _estimated(review.accuracy) if review.accuracy and review.accuracy.worst else ()
    return {
        "Review": [*decided(review.decisions), checked(review.checks), *errors],
        "Inputs": [*inputs, _inputs(case)],
        "Methods": [*methods, Listing("The model's assumptions", [""], [[one] for one in review.assumptions])],
        "Budgets": list(budgets),
        "The computation": [*solver, *provenance(files | case.files)],
    }


def checked(checks: Sequence[Check]) -> Listing:
    """Return the table of the checks, with those that need a look highlighted."""
    rows = [[one.name, one.flag, unit_label(one.text)] for one in checks]
    flagged = frozenset(at for at, one in enumerate(checks) if one.flag == LOOK)
    return Listing("A reviewer's checks", ["Check", "Flag", "Numbers"], rows, 3, flagged)


def decided(decisions: Sequence[Decision]) -> Iterator[Listing | Notes]:
    """Yield the table of the decisions and a note on the decision rule, if there are any decisions."""
    if not decisions:
        return
    rows = [
        [one.outcome.name, ": ".join(one.verdict), cell(one.outcome.unit, unit=True)]
        + [number(one.outcome.target or 0.0, 3), with_error(one.best, one.error, 3)]
        + [number(value, 3) for value in (one.worst, one.percentile)]
        for one in decisions
    ]
    header = [
        "Outcome",
        "Decision",
        "Unit",
        "Target",
        "Best estimate",
        "Worst case",
        f"Percentile {decisions[0].level:g}",
    ]
    flagged = frozenset(at for at, one in enumerate(decisions) if one.verdict[0] != NO_ACTION)
    yield Listing("Decisions", header, rows, 3, flagged)
    yield Notes([RULE])


def _estimated(accuracy: Accuracy) -> Iterator[Listing | Notes]:
    """Yield the tables of the largest numerical errors and of any refinement, with a note on the method."""
    ranked = sorted((one for one in accuracy.values if one.share >= 1e-4), key=lambda one: -one.share)[:MOST_ERRORS]
    rows = [
        [
            accuracy.described(one),
            cause_of(one.cause) * bool(one.cause),
            cell(one.unit, unit=True),
            with_error(one.value, one.error),
            percent(one.share),
        ]
        for one in ranked
    ]
    flagged = frozenset(at for at, one in enumerate(ranked) if one.share > LARGE)
    header = ["Value", "Mostly from", "Unit", "With its error", "Share"]
    yield Listing("The largest numerical errors; accuracy.csv has them all", header, rows, 3, flagged)
    header, *rows = refinement_table(accuracy.refinement.get("levels", []))
    yield Listing("The refinement that has led to this run", header, rows, 1)
    yield Notes([f"{accuracy.method} {COVERS}"])


def provenance(files: Mapping[str, bytes]) -> Iterator[Listing | Notes]:
    """Yield a table of the input files with their SHA-256, and a note of the software's versions."""
    rows = [[name, hashlib.sha256(data).hexdigest(), f"{len(data):,}"] for name, data in files.items()]
    yield Listing("What was run. The results folder has a copy of each file", ["File", "SHA-256", "Bytes"], rows, 2)
    libraries = ", ".join(f"{name} {version(name)}" for name in ("NumPy", "SciPy", "Numba"))
    yield Notes([f"rtsim {__version__}, on Python {platform.python_version()} with {libraries}."])


def _sources(case: Case) -> dict[str, str]:
    """Return the cited source of each input, by key path. They come from `[review.sources]` and from `[risk]`."""
    own = leaves(case.tables.get("risk", {}), "risk")
    sources = {path.removesuffix(".source"): text for path, text in own if path.endswith(".source")}
    return sources | {find(case.tables, key)[0]: text for key, text in case.study.review.sources.items()}


def _ranges(case: Case) -> Iterator[tuple[str, str]]:
    """Yield the key path of each input that a study varies, with a description of its range."""
    for name, one in case.study.parameters.items():
        ends: Any = one.range or one.factors
        text = "× " * bool(one.factors) + " to ".join(map(written, ends)) if ends else written(one.values or "")
        text = ", ".join(filter(None, [text, one.distribution * bool(ends or one.deviation), one.source]))
        for key in one.key or [name]:
            try:
                yield find(case.tables, key)[0], text
            except Fault:
                continue  # an override has removed it


def _inputs(case: Case) -> Listing:
    """Return the table of every input, with its value, its cited source and any range."""
    sources, ranges = _sources(case), dict(_ranges(case))

    def nearest(path: str, texts: dict[str, str]) -> str:
        return texts.get(
            max((key for key in texts if is_within(path, key) or is_within(key, path)), key=len, default=""), ""
        )

    tables = {key: table for key, table in without_study(case.tables).items() if key not in NOT_INPUTS}
    given = [(path, written(value)) for path, value in leaves(tables, whole_lists=True) if not path.endswith(".source")]
    rows = [
        [
            path,
            text if len(text) <= 120 else f"{text[:119]}…",
            nearest(path, sources) or "not given",
            nearest(path, ranges),
        ]
        for path, text in given[:MOST_INPUTS]
    ]
    named, columns = sum(row[2] != "not given" for row in rows), 3 + bool(ranges)
    caption = (
        f"Inputs, of which {named} of {len(rows)} have a source"
        + f"; {len(given) - len(rows):,} more are left out" * (len(given) > len(rows))
    )
    return Listing(caption, ["Key", "Value", "Source", "Range"][:columns], [row[:columns] for row in rows], columns)
