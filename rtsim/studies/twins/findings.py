"""The request that a comparison makes of its twins, and the findings that they return."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from rtsim.arrays import Array, Mask
from rtsim.case.screening.drops import DROPS
from rtsim.screening.base.model import Place, Reading
from rtsim.screening.base.profiles import Curve, Profile
from rtsim.studies.twins.bench import Estimate

Key = tuple[float | None, str, str]  # a reading's time, name and variable


@dataclass(frozen=True, eq=False)
class Request:
    """The places, screening readings and profiles that the twins must reproduce, and the assumptions to drop."""

    places: list[Place]
    readings: list[Reading]
    profiles: list[Profile]
    drops: frozenset[str] = frozenset()

    @property
    def dropped(self) -> list[str]:
        return [drop for drop in DROPS if drop in self.drops]

    @property
    def suffix(self) -> str:
        """The suffix that the dropped assumptions add to a twin's name."""
        return "".join(f"_{drop}" for drop in self.dropped)

    @property
    def changes(self) -> str:
        """The text that the dropped assumptions add to a twin's description."""
        return "".join(f"; {DROPS[drop]}" for drop in self.dropped)

    @property
    def label(self) -> str:
        """The label of the twin's curve in a figure."""
        return "all together" if len(self.drops) > 1 else DROPS[self.dropped[0]] if self.drops else "twin"

    @property
    def role(self) -> str:
        return "dropped" if self.drops else "twin"

    def keeping(self, drops: Collection[str]) -> "Request":
        """Return the request with only those of its drops that are in `drops`, which one part of the case supports."""
        return replace(self, drops=self.drops.intersection(drops))

    def named(self, name: str) -> list[Reading]:
        """Return the readings under this name that get a verdict."""
        return [reading for reading in self.readings if reading.name == name and reading.judged]

    def positions(self, profile: str) -> Array:
        """Return the positions at which the screening model has drawn the named profile."""
        return next(one for one in self.profiles if one.name == profile).curves[-1].positions


class Answer(NamedTuple):
    """A twin's value for one reading, with its absolute error and the twin's name."""

    value: float
    error: float
    twin: str
    unfinished: bool = False  # a lower limit: still rising when the run ends, or a plume longer than the grid


@dataclass(eq=False)
class Findings:
    """The values and curves that the twins give under one set of assumptions."""

    answers: dict[Key, Answer] = field(default_factory=dict)
    curves: dict[str, list[Curve]] = field(default_factory=dict)  # by profile

    def add(
        self,
        readings: list[Reading],
        estimate: Estimate,
        twin: str,
        inherited: float = 0.0,
        unfinished: Mask | None = None,
    ) -> None:
        """Record a twin's value and error for each reading. If a reading already has an answer, the larger stays.

        `inherited` is the relative error of the input that this twin took from an earlier one.
        """
        flags = np.zeros(len(readings), dtype=bool) if unfinished is None else unfinished
        for reading, value, error, flag in zip(readings, estimate.values, estimate.errors, flags, strict=True):
            if reading.key not in self.answers or value > self.answers[reading.key].value:
                self.answers[reading.key] = Answer(
                    float(value), float(error + inherited * abs(value)), twin, bool(flag)
                )

    def draw(self, profile: str, label: str, positions: Array, values: Array, role: str = "twin") -> None:
        self.curves.setdefault(profile, []).append(Curve(label, positions, values, role))
