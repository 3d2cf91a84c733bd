"""The estimate of a run's numerical error, within a budget of work.

The first companion run has all cells and steps twice as long. If the budget then allows, one more run for each
direction has them half as long. Failing that, one run is a little finer in all directions; and failing that, only
coarser runs are used. benchmarks/accuracy.py measures how often the estimates cover the true errors.
"""

import math
from typing import NamedTuple

import numpy as np

from rtsim.arrays import Array
from rtsim.case.loading import NumericalCase
from rtsim.case.resolution import MESH, PLACES, TIME, Resolutions
from rtsim.results.accuracy import Accuracy
from rtsim.results.numerical.traces import Trace
from rtsim.studies.accuracy.companions import Companion, Companions
from rtsim.studies.accuracy.extrapolation import SAFETY, from_doubling, from_halving, from_one_finer
from rtsim.studies.accuracy.samples import Samples
from rtsim.studies.accuracy.surroundings import most_changed, relative_changes

QUICK, SHARE = 1e7, 0.45  # the budget is the greater of QUICK units of work and SHARE of the run's own work
NEEDED = 20  # a run without which there would be no estimate may take this many times the budget
PARTLY = (0.75, 0.5, 0.35)  # levels to try, each with 2^level times the cells; Roache asks for at least about 1.3
NOT_OURS = "The error of MODFLOW's cells and flows is left out, and is often far larger; refine that model to see it."


class Found(NamedTuple):
    """The absolute errors of the sampled values, their causes, and a sentence on the method that gave them."""

    errors: Array
    parts: dict[str, Array]  # by direction
    method: str
    other: Companion | None = None  # the run whose fields show where the resolution matters most


def estimate(case: NumericalCase, own: Trace, engine: str, threads: int | None) -> Accuracy:
    """Return the numerical error of `own`, the trace of a finished run of the case.

    If the estimate itself fails, the errors are infinite and a warning says why.
    """
    samples, companions = Samples(case, own), Companions(Resolutions(case), own, engine, threads)
    found = Found(np.zeros(len(samples.values)), {}, "There is no observation, or nothing to refine.")
    if samples.counted.any() and companions.resolutions.directions:
        try:
            estimator = Estimator(samples, companions)
            found = estimator.from_finer() or estimator.from_both_sides() or estimator.from_coarser()
        except Exception as error:  # no failure of the estimate may lose the run that has just finished
            found = Found(found.errors + math.inf, {}, f"The estimate has failed: {type(error).__name__}: {error}.")
    if case.site.modflow:
        errors = found.errors if case.problem.outputs else found.errors + math.inf
        method = "From runs with other time steps, on the same cells." if case.problem.outputs else NOT_OURS
        found = found._replace(errors=errors, method=method)
    accuracy = samples.accuracy(found.errors, found.parts, found.method, companions.runs)
    accuracy.left_out = NOT_OURS * bool(case.site.modflow)
    if accuracy.worst and accuracy.is_large and found.other and companions.resolutions.in_space:
        accuracy.place = case.site.place(most_changed(case, own, found.other, accuracy.worst))
    elif np.isinf(found.errors).all() and not found.other and accuracy.worst:
        accuracy.warnings.append(f"The numerical error is unknown. {found.method}")
    return accuracy


class Estimator:
    """The three methods of estimating errors: `from_finer`, `from_both_sides` and `from_coarser`, best first.

    Constructing an estimator makes the coarser run that all three use.
    """

    def __init__(self, samples: Samples, companions: Companions) -> None:
        self._samples, self._companions, self._resolutions = samples, companions, companions.resolutions
        self._coarsened = [one for one in self._resolutions.directions if self._resolutions.coarsens(one, -1)]
        # Sources and regions shift to fit the cells. That error can hide the discretisation error, so if the budget
        # allows, the coarser run keeps their positions and the shift gets a run of its own.
        twice = 2 * companions.work(dict.fromkeys(self._coarsened, -1))
        self._apart = not self._resolutions.placement.is_exact and twice <= max(QUICK, SHARE * companions.work({}))
        self._coarse = companions.run(self._levels()) if self._coarsened else None
        if self._coarse is None and "z" in self._coarsened and len(self._coarsened) > 1:
            self._coarsened.remove("z")  # a thin region may have lost its cells
            self._coarse = companions.run(self._levels())
        self._budget = max(QUICK, SHARE * companions.work({}))

    def _levels(self, **others: int) -> dict[str, float]:
        """Return the levels of the coarser run, with any that are given in `others` replaced."""
        return {**dict.fromkeys([*self._coarsened, *[PLACES] * self._apart], -1), **others}

    @property
    def _left(self) -> float:
        return self._budget - self._companions.spent

    @property
    def _allowed(self) -> float:
        """The work limit of a run that was predicted to fit: the rest of the budget, and a margin for overruns."""
        return self._left + 0.2 * self._budget

    def _change(self, companion: Companion, base: Companion | None = None) -> Array:
        """Return a companion's values minus those of `base`, which is by default the case's own run."""
        return self._samples.of(companion.trace) - (self._samples.of(base.trace) if base else self._samples.values)

    def from_finer(self) -> Found | None:
        """Estimate the errors from one finer run in each direction. Return None if these fail or cost too much."""
        companions, directions, finer = self._companions, self._resolutions.directions, {}
        if self._coarse and sum(companions.work({one: 1}) for one in directions) > self._left:
            return None
        for direction in directions:
            allowed = self._allowed if self._coarse else NEEDED * self._budget
            if (found := companions.run({direction: 1}, allowed)) is None:
                return None
            finer[direction] = found
        changes = np.array([self._change(one) for one in finer.values()])
        errors = from_halving(self._samples, changes, self._change(self._coarse) if self._coarse else None)
        other = self._coarse or next((one for direction, one in finer.items() if direction != TIME), None)
        method = "From runs with cells or steps half as long, in each direction"
        method += ", and one with all twice as long." if self._coarse else "."
        return Found(errors, dict(zip(finer, np.abs(changes), strict=True)), method, other)

    def from_both_sides(self) -> Found | None:
        """Estimate the errors from the coarser run and from one run that is a little finer in all directions.

        Return None if either run fails or costs too much, and on a mesh, whose cells can only be halved.
        """
        coarse, companions, directions = self._coarse, self._companions, self._resolutions.directions
        if coarse is None or MESH in directions:
            return None
        level = next((one for one in PARTLY if companions.work(dict.fromkeys(directions, one)) <= self._left), None)
        if not (finer := level and companions.run(dict.fromkeys(directions, level), self._allowed)):
            return None
        further, ratio = self._further(coarse), 2 ** finer.levels[directions[0]]
        errors = from_one_finer(self._change(finer), ratio, self._change(coarse))
        errors = np.maximum(errors, self._extrapolated(coarse, further) / 4)
        method = f"From one run with {ratio:.2g} times the cells along each axis and the steps, and one with half."
        return Found(errors, self._shared_out(errors, further), method, coarse)

    def _shared_out(self, errors: Array, further: dict[str, Array]) -> dict[str, Array]:
        """Divide the errors among the directions, in proportion to how much each changes the coarser run."""
        sizes = further or {self._coarsened[0] if len(self._coarsened) == 1 else "": np.ones(len(errors))}
        whole = np.maximum(np.abs(list(sizes.values())).sum(axis=0), 1e-300)
        return {one: np.minimum(errors, 1e300) * (np.abs(size) / whole) for one, size in sizes.items()}

    def from_coarser(self) -> Found:
        """Estimate the errors from coarser runs alone. They are infinite if a run that is needed fails."""
        coarse = self._coarse
        if coarse is None or (parts := self._unseen(coarse)) is None:
            unknown = np.full(len(self._samples.values), math.inf)
            return Found(unknown, {}, f"The case could not be run on other cells: {self._companions.failure}")
        further = self._further(coarse)
        errors = self._extrapolated(coarse, further)
        # In a single coarser run, the shift of the sources and the discretisation error may have cancelled.
        if not (self._apart or self._resolutions.placement.is_exact):
            errors = SAFETY * errors
        method = "From runs with cells and steps twice as long, since finer ones would have taken too long."
        return Found(errors + sum(parts.values()), self._shared_out(errors, further) | parts, method, coarse)

    def _unseen(self, coarse: Companion) -> dict[str, Array] | None:
        """Return, by cause, the errors that the coarser run has in common with the given one and so cannot show.

        The causes are the shift of sources and regions, and directions that cannot be coarsened. Return None if a run
        that measures them fails.
        """
        companions, resolutions, parts, most = self._companions, self._resolutions, {}, NEEDED * self._budget
        if self._apart:  # a coarser grid puts sources and regions exactly; a coarser mesh shifts them twice as far
            if (exact := companions.run(dict.fromkeys(self._coarsened, -1), most)) is None:
                return None
            parts[PLACES] = (0.6 if MESH in self._coarsened else SAFETY) * np.abs(self._change(exact, coarse))
        # Where cells cannot be merged, as in layers of one cell each, a coarser run is refined in that direction.
        base, rest = coarse, [one for one in resolutions.directions if one not in self._coarsened]
        if sum(companions.work(self._levels(**{one: 1})) for one in rest) > max(self._left, 0.0):
            coarser = {one: -2 for one in self._coarsened if resolutions.coarsens(one, -2)}
            base = (companions.run(self._levels(**coarser), most) if coarser else None) or coarse
        for direction in rest:
            if (finer := companions.run({**base.levels, direction: 1}, most)) is None:
                return None
            parts[direction] = 2.5 * np.abs(self._change(finer, base))
        return parts

    def _further(self, coarse: Companion) -> dict[str, Array]:
        """Return, by direction, how the coarser run changes when that direction is coarsened once more.

        The result is empty if those runs fail or exceed the budget.
        """
        companions, changes = self._companions, {}
        wanted = {one: self._levels(**{one: -2}) for one in self._coarsened if self._resolutions.coarsens(one, -2)}
        if sum(map(companions.work, wanted.values())) > self._left:
            return {}
        for direction, levels in wanted.items():
            if (found := companions.run(levels, self._allowed)) is None:
                return {}
            changes[direction] = self._change(found, coarse)
        return changes

    def _extrapolated(self, coarse: Companion, further: dict[str, Array]) -> Array:
        """Return the errors that `from_doubling` gives for the coarser run and the `further` changes."""
        samples, case = self._samples, self._resolutions.case
        nearby = samples.of_size(relative_changes(case, samples.own, coarse))
        whole = list(further.values()) if len(further) == len(self._coarsened) else []
        return from_doubling(samples, self._change(coarse), whole, nearby, len(case.site.domain.long_axes))
