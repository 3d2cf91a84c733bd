"""What a comparison asks of its twins, and what they give back."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from rtsim.arrays import Array, Mask
from rtsim.case.screening.drops import DROPS
from rtsim.screening.base.model import Place, Reading
from rtsim.screening.base.profiles import Curve, Profile
from rtsim.studies.twins.bench import Estimate

Key = tuple[float | None, str, str]


@dataclass(frozen=True, eq=False)
class Request:
    places: list[Place]
    readings: list[Reading]
    profiles: list[Profile]
    drops: frozenset[str] = frozenset()

    @property
    def dropped(self) -> list[str]:
        return [drop for drop in DROPS if drop in self.drops]

    @property
    def suffix(self) -> str:
        """For the name of a twin."""
        return "".join(f"_{drop}" for drop in self.dropped)

    @property
    def changes(self) -> str:
        """For what a twin is said to be."""
        return "".join(f"; {DROPS[drop]}" for drop in self.dropped)

    @property
    def label(self) -> str:
        """For a figure."""
        return "all together" if len(self.drops) > 1 else DROPS[self.dropped[0]] if self.drops else "twin"

    @property
    def role(self) -> str:
        return "dropped" if self.drops else "twin"

    def keeping(self, drops: Collection[str]) -> "Request":
        """With only those of its drops that one part of the case knows."""
        return replace(self, drops=self.drops.intersection(drops))

    def named(self, name: str) -> list[Reading]:
        return [reading for reading in self.readings if reading.name == name and reading.judged]

    def positions(self, profile: str) -> Array:
        return next(one for one in self.profiles if one.name == profile).curves[-1].positions


class Answer(NamedTuple):
    value: float
    error: float
    twin: str
    unfinished: bool = False  # still rising when the run ends, or longer than the grid


@dataclass(eq=False)
class Findings:
    """What the twins give under one set of assumptions."""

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
        """`inherited` is the relative error of what an earlier twin has handed on. Of two answers, the larger stays."""
        flags = np.zeros(len(readings), dtype=bool) if unfinished is None else unfinished
        for reading, value, error, flag in zip(readings, estimate.values, estimate.errors, flags, strict=True):
            if reading.key not in self.answers or value > self.answers[reading.key].value:
                self.answers[reading.key] = Answer(
                    float(value), float(error + inherited * abs(value)), twin, bool(flag)
                )

    def draw(self, profile: str, label: str, positions: Array, values: Array, role: str = "twin") -> None:
        self.curves.setdefault(profile, []).append(Curve(label, positions, values, role))
