"""The records that a validation case provides: its description, checks that can fail, and data to plot."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple


class About(NamedTuple):
    """The description of a validation case: its title, the problem, and the reference that it is compared with."""

    title: str
    problem: str
    reference: str
    no_order: str = ""  # the reason, if the case observes no order of convergence


@dataclass(frozen=True)
class Check:
    """A value with the limits within which it passes."""

    name: str
    value: float
    at_most: float = math.inf
    at_least: float = -math.inf
    kind: str = "error"  # or "order", or "soundness" for a condition that every run must meet

    @property
    def passed(self) -> bool:
        return bool(self.at_least <= self.value <= self.at_most)

    @property
    def limit(self) -> str:
        return f"≤ {self.at_most:g}" if self.at_most < math.inf else f"≥ {self.at_least:g}"


class Plot(NamedTuple):
    """A figure of rtsim's values beside the reference's. `across` and `up` label the x and y axes.

    Each curve is (positions, rtsim's values, the reference's values). If the positions are None, rtsim's values are
    plotted against the reference's.
    """

    title: str
    across: str
    up: str
    curves: Mapping[str, tuple[Any, ...]]
    logarithmic: str = ""  # "x", "y" or "xy"


class Refinement(NamedTuple):
    """The errors of a series of refined runs, for the convergence plot."""

    name: str
    errors: Sequence[float]
    sizes: Sequence[float]  # of the cells or the steps, relative to the first run's


Evidence = Check | Plot | Refinement


@dataclass(eq=False)
class CaseResult:
    """The result of running one validation case."""

    name: str
    about: About
    equations: str = ""
    evidence: list[Evidence] = field(default_factory=list)
    error: str = ""  # the exception that ended the case early, if any
    seconds: float = 0.0

    @property
    def checks(self) -> list[Check]:
        return [item for item in self.evidence if isinstance(item, Check)]

    @property
    def passed(self) -> bool:
        return bool(self.checks) and not self.error and all(check.passed for check in self.checks)
