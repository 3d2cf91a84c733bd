"""A screened well, whose single head is solved for to give its rate. No water passes through it from layer to layer."""

from typing import Any

import numpy as np

from rtsim.arrays import Array
from rtsim.compiled import inlined, kernel
from rtsim.flow.boundaries.conditions import Flows, Ground, Law
from rtsim.flow.problem import Well
from rtsim.flow.soils import Wetness


@inlined
def _potential(head: float, low: float, high: float, confined: bool) -> tuple[float, float]:
    """Return the discharge potential of a piece of screen at a head, and the fraction of the piece that is submerged.

    The potential is the integral of that fraction over the head. Its differences drive the flow, which gives Dupuit and
    Thiem's law where the water table is in the screen.
    """
    if confined or head >= high:
        return head - (0.0 if confined else (low + high) / 2), 1.0
    wet = max(head - low, 0.0)
    return wet * wet / (2 * (high - low)), wet / (high - low)


@kernel
def _draw(
    heads: Array,
    conductance: Array,
    lows: Array,
    highs: Array,
    confined: bool,
    rate: float,
    lowest: float,
    highest: float,
) -> tuple[float, Array, Array, Array]:
    """Solve for the head in a well that gives its `rate`, within the limits `lowest` and `highest`.

    Returns that head, the inflows Q to the cells, −∂Q/∂(cell's head) and ∂Q/∂(well's head). The last is zero if the
    well's head is at a limit. The method is Newton's, safeguarded by bisection.
    """
    count, sign = len(heads), 1.0 if rate > 0 else -1.0
    inflow, by_cell, by_well = np.zeros(count), np.zeros(count), np.zeros(count)
    # The injection is convex in the well's head, so Newton's method converges to the root from above.
    reach = abs(rate) / conductance.sum()
    low, high = max(heads.min() - reach, lowest) if confined else lowest, heads.max()
    if rate > 0:
        low, high = min(heads.min(), lows.min()), reach + (high if confined else max(high, highs.max()))
        high = min(high, highest)
    level = high if rate > 0 else low
    for _ in range(200):
        total, slope = 0.0, 0.0
        for link in range(count):
            inside, inside_share = _potential(level, lows[link], highs[link], confined)
            outside, outside_share = _potential(heads[link], lows[link], highs[link], confined)
            passing = conductance[link] * (sign * (inside - outside) >= 0)
            inflow[link] = passing * (inside - outside)
            by_cell[link], by_well[link] = passing * outside_share, passing * inside_share
            total, slope = total + inflow[link], slope + by_well[link]
        if (rate < 0 and level == lowest and total >= rate) or (rate > 0 and level == highest and total <= rate):
            return level, inflow, by_cell, 0 * by_well
        low, high = (level, high) if total < rate else (low, level)
        following = level + (rate - total) / slope if slope > 0 else np.inf
        following = following if low <= following <= high else (low + high) / 2
        if abs(total - rate) <= 1e-13 * abs(rate) or abs(following - level) <= 1e-15 * abs(level):
            break
        level = following
    if total == 0:  # a rate too small to show in the head
        inflow, total = by_well.copy(), slope
    return level, inflow * (rate / total if total else 0.0), by_cell, by_well


class WellLaw(Law[Well]):
    def __init__(self, condition: Well, ground: Ground) -> None:
        super().__init__(condition, ground)
        self._screen = condition.conductance, condition.lows - ground.datum, condition.highs - ground.datum
        self._others = np.nonzero(~np.eye(len(self.cells), dtype=bool))
        # At the last evaluation: the outflows, and the derivatives of their sum.
        self._pumped = np.zeros(0), np.zeros(0)

    def connect(self, laws: dict[str, Any]) -> None:
        self._origins: list[WellLaw] = [laws[term] for term in self.condition.origins]

    @property
    def _rate(self) -> float:
        """The rate that is asked of the well [m³/s]. For reinjection it is a share of what its origins pump."""
        if not len(self.cells):  # another process has the well
            return 0.0
        return self.value * sum(one._pumped[0].sum() for one in self._origins) if self._origins else self.value

    def _draw(self, head: Array) -> tuple[float, Array, Array, Array]:
        """Return the results of the kernel `_draw` at these heads, and keep the pumped rates for reinjection."""
        well, datum, confined, rate = self.condition, self.ground.datum, self.ground.problem.saturated, self._rate
        level, (inflow, by_cell, by_well) = np.nan, np.zeros((3, len(head)))
        if rate != 0:
            limits = well.lowest - datum, well.highest - datum
            level, inflow, by_cell, by_well = _draw(head, *self._screen, confined, rate, *limits)
        self._pumped = np.maximum(-inflow, 0.0), by_cell * (rate < 0 and not by_well.any())
        return level, inflow, by_cell, by_well

    def flows(self, head: Array, wetness: Wetness) -> Flows:
        _, inflow, by_cell, by_well = self._draw(head)
        if not by_well.any():
            return Flows(inflow, by_cell)
        shares, (rows, columns) = by_well / by_well.sum(), self._others
        parts = [(self.cells[rows], self.cells[columns], -shares[rows] * by_cell[columns])]
        for origin in (one for one in self._origins if one._pumped[1].any()):  # a well at its limit, whose rate varies
            slopes = np.outer(-self.value * shares, origin._pumped[1]).ravel()
            parts.append((self.cells.repeat(len(origin.cells)), np.tile(origin.cells, len(self.cells)), slopes))
        coupling = tuple(map(np.concatenate, zip(*parts, strict=True)))
        return Flows(inflow, by_cell * (1 - shares), coupling=coupling if len(coupling[0]) else None)

    def reach(self, head: Array, change: Array) -> float:
        """Return the fraction of a Newton update to take.

        An update that would take the well from its full rate to none, or back, stops in between, where the well's head
        is at its limit. The iteration would otherwise cycle across that range.
        """

        def regime(share: float) -> int:
            """Return 0 if the well has no flow, 1 if its head is at a limit, and 2 if it has its full rate."""
            _, inflow, _, by_well = self._draw(head + share * change)
            return int(inflow.any()) + int(by_well.any())

        low, high, first = 0.0, 1.0, regime(0.0)
        for _ in range(60 if abs(regime(1.0) - first) == 2 else 0):
            if (found := regime(middle := (low + high) / 2)) == 1:
                return middle
            low, high = (middle, high) if found == first else (low, middle)
        return 1.0

    def drawdowns(self, head: Array) -> Array:
        """Return the head of each link's cell less that in the well; zero for a well that is at rest."""
        return np.nan_to_num(head - self._draw(head)[0])

    def gauges(self, head: Array, wetness: Wetness) -> dict[str, float]:
        """Return the "head" in the well, and as "short" its actual inflow less its given rate [m³/s].

        "short" is positive if the well pumps too little.
        """
        if not len(self.cells):
            return {}
        level, inflow, *_ = self._draw(head)
        if self._rate != 0:
            return {"head": level + self.ground.datum, "short": float(inflow.sum() - self._rate)}
        heads = head + self.ground.datum
        weights = self.condition.sampling_weights(heads, self.ground.problem.saturated)
        return {"head": float(np.average(heads, weights=weights)), "short": 0.0}
