"""One time step of variable-step BDF2, and the failure to solve it."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rtsim.arrays import Array, Indices
from rtsim.core import partition

ELSEWHERE = -1  # stands for the number of a cell that another process owns
INSTANT = 1e-3  # s. What happens faster counts as instantaneous, as a NAPL's equilibrium with its pore water is.


class StepFailure(Exception):
    """The error that the equations of one step were not solved, with the quantity and the cell to report."""

    def __init__(self, quantity: str, cell: int | None, reason: str, advice: str = "", final: bool = False) -> None:
        super().__init__(reason)
        self.quantity, self.cell, self.reason, self.advice = quantity, cell, reason, advice
        self.final = final  # a shorter step cannot help
        self.time: float | None = None
        self.place = ""  # the cell's location in words; set before the failure is passed to other processes


def worst_place(values: Array, cells: Indices | None = None) -> int:
    """Return the cell to name in a failure: the one with the largest absolute value, or with a NaN."""
    return highest_place(np.abs(values), cells)


def highest_place(values: Array, cells: Indices | None = None) -> int:
    """Return the cell with the highest value, or ELSEWHERE if another process owns it. A NaN counts as highest.

    The values are those of all cells, or of `cells` if given.
    """
    places = partition.own(np.arange(values.size) if cells is None else cells, cells)
    values = partition.own(np.nan_to_num(values.ravel(), nan=np.inf), cells)
    return int(places[values.argmax()]) if partition.largest(values) in values else ELSEWHERE


@dataclass(frozen=True)
class Step:
    """One time step [s], with its BDF2 weights.

    Over a step, a stored amount gains `carry` × its gain in the step before + `implicit` × its rate at the end.
    """

    start: float
    end: float
    number: int  # steps since the start, or since the last restart
    previous_size: float = 0.0
    origin: float = 0.0  # the start of the run, or the last time that an input jumped or changed its slope
    stop: float = 0.0  # the time of the next output or change of an input
    is_probe: bool = False  # the first half of a first step, which is solved only to estimate the error of the whole

    @cached_property
    def size(self) -> float:
        return self.end - self.start

    @property
    def is_instant(self) -> bool:
        """Whether this is a first step so short that it is accepted whatever its error."""
        return self.number == 0 and self.size <= max(INSTANT, 1e-11 * self.start)

    @property
    def input_time(self) -> float:
        """The time at which boundaries and sources are read, so that a linear series delivers its exact integral.

        For BDF2 this is just before the end of the step, so that a jump at the end is not yet seen. For backward Euler
        it is the middle. A probe reads at its own end, which is the middle of the whole step, so both have the same
        inputs.
        """
        return math.nextafter(self.end, 0.0) if self.number >= 2 or self.is_probe else self.start + self.size / 2

    @property
    def _ratio(self) -> float:
        # The first step may contain a jump, so the second does not use its history: both are backward Euler.
        return self.size / self.previous_size if self.number >= 2 else 0.0

    @cached_property
    def carry(self) -> float:
        """The weight of the previous step's gain: ω²/(1 + 2ω), where ω is this step's size over the previous one's."""
        return self._ratio**2 / (1 + 2 * self._ratio)

    @cached_property
    def implicit(self) -> float:
        """The weight [s] of the rate at the end: Δt·(1 + ω)/(1 + 2ω), with the ratio ω of the step sizes."""
        return self.size * (1 + self._ratio) / (1 + 2 * self._ratio)
