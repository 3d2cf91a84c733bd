"""Sentences that set each outcome against its target, and the list of what the reader should check."""

import math
from collections.abc import Iterator, Sequence

from rtsim.reports.answer.statements import (
    MET,
    MISSED,
    UNDECIDED,
    Clock,
    Statement,
    amount,
    digits_apart,
    judged,
    place,
)
from rtsim.reports.drawing import unit_label
from rtsim.reports.review.checks import LOOK
from rtsim.reports.review.decision import ACT, NO_ACTION, REFINE, Decision
from rtsim.reports.review.findings import Findings
from rtsim.results.outcomes import Outcome
from rtsim.results.tables import per

ERRORS = "A value ± its error allows for the cells and the time steps, and not for uncertain inputs."
NO_ERRORS = "The numerical error of these values was not estimated."
NO_TARGET = "The case sets no target; [outcomes] gives one."


def to_check(warnings: Sequence[str], review: Findings) -> list[str]:
    return [*warnings, *(f"{one.name}. {unit_label(one.text)}" for one in review.checks if one.flag == LOOK)]


def subject(outcome: Outcome, clock: Clock) -> str:
    """Word what an outcome measures, as the subject of a sentence."""
    table, name, variable = outcome.row
    if table == "emission":
        return f"The NAPL's emission{f' of {variable}' * bool(variable)} to {name}"
    if table == "budget":
        return f"In the budget of {variable}, {name}"
    if outcome.molar_mass > 0 and (outcome.level.unit if outcome.level else outcome.unit).endswith(per(clock.unit)):
        variable = f"the discharge of {variable}"
    return f"The length of the plume “{name}”" if variable == "length" else f"At {place(name)}, {variable}"


def on_targets(review: Findings, clock: Clock) -> Iterator[Statement]:
    """Yield a statement for each named outcome that has a target or a level to reach."""
    decided = {one.outcome.name: one for one in review.decisions}
    for one in review.estimates:
        if (one.outcome.target is not None or one.outcome.level) and not math.isnan(one.best):
            found = _in_time(one, clock) if one.outcome.level else _against_target(one, clock)
            yield with_decision(found, decided.get(one.outcome.name))


def with_decision(statement: Statement, decision: Decision | None) -> Statement:
    """Add the decision to a statement.

    A decision allows for the ranges of the inputs, so it may be stricter than the best estimate.
    """
    if decision is None or decision.verdict[0] == REFINE:
        return statement
    word, reason = decision.verdict
    text = f"{statement.text} Decision: {word}" + f", since {reason}" * (statement.standing != MISSED) + "."
    return Statement(text, {ACT: MISSED, NO_ACTION: MET}.get(word, UNDECIDED))


def _standing(one: Decision) -> str:
    """Judge the best estimate against its target. It is undecided if the target lies within its numerical error."""
    assert one.outcome.target is not None
    excess = one.outcome.sign * (one.best - one.outcome.target)
    if one.error > 0 and not abs(excess) > one.error:
        return UNDECIDED
    return MISSED if excess > 0 else MET


def _against_target(one: Decision, clock: Clock) -> Statement:
    outcome = one.outcome
    when = f" at its {outcome.take}" if outcome.take else " at the end" * clock.is_transient
    when = f" {clock.at(outcome.time / clock.seconds)}" if outcome.time else when
    digits = digits_apart(one.best, target := outcome.target or 0.0)
    text = f"{subject(outcome, clock)} is {amount(one.best, outcome.unit, one.error, digits)}{when}."
    return judged(text, _standing(one), f"the target of {amount(target, outcome.unit, digits=max(digits, 5))}")


def _in_time(one: Decision, clock: Clock) -> Statement:
    """Say from when an observation meets its target, and judge that time against any deadline."""
    level = one.outcome.level
    assert level is not None
    start, target = subject(one.outcome, clock), f"its target of {amount(level.value, level.unit)}"
    if math.isinf(one.best):
        unsure = math.isinf(one.error)
        text = f"{start} still misses {target} at the end" + ", but by less than its numerical error" * unsure
        return Statement(f"{text}.", UNDECIDED if unsure else MISSED)
    since = amount(one.best, clock.unit, one.error)
    text = f"{start} meets {target} " + (f"from {since} on." if one.best else "at all times.")
    if one.outcome.target is None:
        return Statement(text, UNDECIDED if math.isinf(one.error) else MET)
    return judged(text, _standing(one), f"the deadline of {clock.span(one.outcome.target)}")
