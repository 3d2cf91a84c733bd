"""The lines along which a screening model is drawn, and on which its twin is read."""

from dataclasses import dataclass, field
from typing import NamedTuple

from rtsim.arrays import Array

SOLUTIONS = {"": "screening", "2d": "screening, 2-D", "3d": "screening, 3-D"}


class Curve(NamedTuple):
    label: str
    positions: Array
    values: Array  # by species, in SI; NaN where a species has none
    role: str = "screening"  # or "twin", "dropped" or "measured"


@dataclass(frozen=True, eq=False)
class Profile:
    name: str
    caption: str
    axis: str  # "x", "y", "z", "r" or "time"
    kind: str  # of the values
    curves: list[Curve] = field(default_factory=list)
    points: Array | None = None  # x, y, z and screen of each position in the aquifer
    logarithmic: bool = False

    @classmethod
    def of(cls, name: str, caption: str, axis: str, kind: str, positions: Array, values: Array) -> "Profile":
        """With the formula's curve alone."""
        return cls(name, caption, axis, kind, [Curve(SOLUTIONS[""], positions, values)])
