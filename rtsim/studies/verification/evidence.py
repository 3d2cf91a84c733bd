"""What a validation case gives: what it is, checks that can fail, and something to look at."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple


class About(NamedTuple):
    title: str
    problem: str
    reference: str
    no_order: str = ""  # why, if no order of convergence is observed


@dataclass(frozen=True)
class Check:
    name: str
    value: float
    at_most: float = math.inf
    at_least: float = -math.inf
    kind: str = "error"  # or "order", or "soundness" for what every run must keep to

    @property
    def passed(self) -> bool:
        return bool(self.at_least <= self.value <= self.at_most)

    @property
    def limit(self) -> str:
        return f"≤ {self.at_most:g}" if self.at_most < math.inf else f"≥ {self.at_least:g}"


class Plot(NamedTuple):
    """Each curve is its positions, our values and the reference's. With no positions, ours are drawn against those."""

    title: str
    across: str
    up: str
    curves: Mapping[str, tuple[Any, ...]]
    logarithmic: str = ""  # "x", "y" or "xy"


class Refinement(NamedTuple):
    name: str
    errors: Sequence[float]
    sizes: Sequence[float]  # of the cells or the steps, over the first


Evidence = Check | Plot | Refinement


@dataclass(eq=False)
class Outcome:
    name: str
    about: About
    equations: str = ""
    evidence: list[Evidence] = field(default_factory=list)
    error: str = ""  # that ended the case early
    seconds: float = 0.0

    @property
    def checks(self) -> list[Check]:
        return [item for item in self.evidence if isinstance(item, Check)]

    @property
    def passed(self) -> bool:
        return bool(self.checks) and not self.error and all(check.passed for check in self.checks)
