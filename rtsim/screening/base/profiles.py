"""The curves of a screening model that the report draws. Its numerical twin is sampled along the same lines."""

from dataclasses import dataclass, field
from typing import NamedTuple

from rtsim.arrays import Array

SOLUTIONS = {"": "screening", "2d": "screening, 2-D", "3d": "screening, 3-D"}


class Curve(NamedTuple):
    """One labelled curve of a profile."""

    label: str
    positions: Array
    values: Array  # by species and position, in SI units; NaN for a species that has no curve
    role: str = "screening"  # or "twin" (numerical), "dropped" (with an assumption relaxed) or "measured"


@dataclass(frozen=True, eq=False)
class Profile:
    """The data of one figure: curves of one quantity against a coordinate or time."""

    name: str
    caption: str
    axis: str  # "x", "y", "z", "r" or "time"
    kind: str  # the kind of quantity, as in `Reading.kind`
    curves: list[Curve] = field(default_factory=list)
    points: Array | None = None  # x, y, z and screen of each position in the aquifer
    logarithmic: bool = False

    @classmethod
    def of(cls, name: str, caption: str, axis: str, kind: str, positions: Array, values: Array) -> "Profile":
        """Return a profile whose only curve is the analytical solution."""
        return cls(name, caption, axis, kind, [Curve(SOLUTIONS[""], positions, values)])
