"""The mass balance of one conserved quantity."""

import math
from collections.abc import Mapping, Sequence
from copy import copy
from functools import reduce
from operator import add

import numpy as np

from rtsim.arrays import ROUNDING, Array
from rtsim.compiled import kernel
from rtsim.core import partition
from rtsim.core.history import BdfHistory
from rtsim.core.state import CELL, TERM, Variable
from rtsim.core.step import Step

# Where almost nothing moves, the balance error is measured against this fraction of the stored amount.
STILL_SHARE = 1e-5
NOTHING = 1e-24  # the least such scale, about a molecule; it matters where only traces of reactants meet


class Ledger:
    """The budget of one conserved quantity: the gain from each term, and the amount stored in each phase.

    The gains come from the solved fluxes. No term is found by difference, so the balance error is a real check.
    """

    STATE = (
        Variable("gains", "gains", place=TERM),
        Variable("rates", "rates", place=TERM),
        Variable("stored", "stored", place="phase"),
        Variable("initially_stored", "initially_stored", place="phase"),
        Variable("storage_rates", "stored_rates", place="phase"),
        Variable("last_change", "_change.last", place="phase"),
        Variable("initial_amounts", "_initial", place=CELL),
        Variable("error", "error"),
        Variable("moved", "moved"),
        Variable("changed", "changed"),
        Variable("turnover", "_turnover"),
    )

    def __init__(self, terms: Sequence[str], stored: Mapping[str, Array], rates: Array) -> None:
        self.terms = list(terms)
        self.gains = np.zeros(len(terms))
        self.rates = rates
        self.phases = list(stored)
        self.stored = np.array([partition.total(amounts) for amounts in stored.values()])
        self.initially_stored = self.stored
        self.stored_rates = np.full(len(stored), np.nan)
        self.error = 0.0  # the largest relative balance error so far
        self._initial = np.sum(list(stored.values()), axis=0)
        self._change = BdfHistory(len(stored))
        self._turnover = 0.0
        self.moved = 0.0  # the scale of the error: the larger of the cumulative throughput and `changed`
        self.changed = 0.0  # the sum over the cells of |stored amount − initial amount|

    @property
    def still(self) -> float:
        """The scale of the balance error where almost nothing moves: a small fraction of the stored amount."""
        return float(STILL_SHARE * sum(self.stored.tolist()))

    @classmethod
    def steady(cls, terms: Sequence[str], stored: Mapping[str, Array], rates: Array, cancelling: float) -> "Ledger":
        """Return the budget of a steady state, which has rates but no cumulative gains.

        `cancelling` is the size of the terms that cancel in the rates, which sets their rounding error. If the
        throughput is not well above that rounding error, the balance error counts as zero.
        """
        ledger = cls(terms, stored, rates)
        ledger.gains[:] = np.nan
        ledger.stored_rates[:] = 0.0
        turnover = max(rates[rates > 0].sum(), -rates[rates < 0].sum())
        ledger.error = float(abs(rates.sum()) / turnover) if turnover > 1e6 * ROUNDING * cancelling + NOTHING else 0.0
        return ledger

    def combined(self, other: "Ledger", sign: float, without: str = "") -> "Ledger":
        """Return the sum (`sign` = 1) or the difference (−1) of two quantities' budgets, for output.

        `without` names a term to leave out, in which the two cancel.
        """
        result = copy(self)
        result.terms = [term for term in dict.fromkeys([*self.terms, *other.terms]) if term != without]
        result.phases = list(dict.fromkeys([*self.phases, *other.phases]))
        for labels, keys in (("terms", ("gains", "rates")), ("phases", ("stored", "initially_stored", "stored_rates"))):
            for key in keys:
                own, others = (dict(zip(getattr(one, labels), getattr(one, key), strict=True)) for one in (self, other))
                sums = [own.get(name, 0.0) + sign * others.get(name, 0.0) for name in getattr(result, labels)]
                setattr(result, key, np.array(sums))
        result.moved, result.changed = self.moved + other.moved, self.changed + other.changed
        scales = [max(one.moved, one.still, NOTHING) for one in (self, other)]
        result.error = float(np.average([self.error, other.error], weights=scales))
        return result

    def growth(self, phase: str) -> Array:
        """Return what a phase has gained since time zero, and its present rate of gain."""
        if phase not in self.phases:
            return np.zeros(2)
        place = self.phases.index(phase)
        return np.array([self.stored[place] - self.initially_stored[place], self.stored_rates[place]])

    def enter(self, term: str, gain: float, stored: Mapping[str, Array]) -> None:
        """Book an instantaneous gain. The balance is checked at the end of the next step."""
        self.gains = self.gains + gain * (np.array(self.terms) == term)
        self.stored = np.array([partition.total(amounts) for amounts in stored.values()])
        self._turnover += abs(gain)

    def book(
        self,
        step: Step,
        gains: Array,
        rates: Array,
        stored: Mapping[str, Array],
        late: float = 0.0,
        whole: Array | None = None,
    ) -> None:
        """Book each term's gain over a step and its final rate, with the amounts that the cells store at the end.

        `late` is mass that was booked in an earlier step but has reached the cells only in this one. It does not count
        in the present rate of storage. `whole` is each cell's amount summed over the phases, if the caller has it
        already.
        """
        totals = np.array([partition.total(amounts) for amounts in stored.values()])
        change = totals - self.stored
        if late and totals.sum() > 0:
            change -= late * totals / totals.sum()
        self.stored_rates = np.where(totals > 0, self._change.differentiate(step, change), 0.0)
        self.stored = totals
        self.gains, self.rates = self.gains + gains, rates

        listed, whole = gains.tolist(), reduce(add, stored.values()) if whole is None else whole
        self._turnover += max(sum([one for one in listed if one > 0]), -sum([one for one in listed if one < 0]))
        growth, self.changed = partition.summed(_sums(partition.own(whole), partition.own(self._initial)))
        self.moved = max(self._turnover, self.changed)
        error = abs(growth - sum(self.gains.tolist())) / max(self.moved, self.still, NOTHING)
        self.error = error if math.isnan(error) else max(self.error, error)


@kernel
def _sums(amounts: Array, initial: Array) -> tuple[float, float]:
    """Return the sum of the cells' changes, and the sum of their absolute values."""
    growth, changed = 0.0, 0.0
    for cell in range(len(amounts)):
        change = amounts[cell] - initial[cell]
        growth, changed = growth + change, changed + abs(change)
    return growth, changed
