"""The dissolution of a NAPL mixture within the implicit step.

For given total moles N of NAPL in each cell, Raoult's law makes the NAPL a linear storage term of each component. The
components are therefore solved separately, and only N is iterated, until the mole fractions add up to one or the NAPL
is gone.
"""

from collections.abc import Callable

import numpy as np

from rtsim.arrays import Array, Indices, Mask
from rtsim.compiled import kernel
from rtsim.core import partition
from rtsim.core.history import BdfHistory
from rtsim.core.state import NAPL_CELL, Declarations, Part, Role, Variable
from rtsim.core.step import Step, StepFailure, highest_place, worst_place
from rtsim.flow.problem import FlowState
from rtsim.mesh.mesh import Mesh
from rtsim.physics.raoult import mole_fraction_line, transfer_coefficient
from rtsim.solvers.error_control import Predictor, relative_error
from rtsim.solvers.newton import newton
from rtsim.transport.medium import Medium
from rtsim.transport.napl.response import Response
from rtsim.transport.problem import Napl, TransportProblem
from rtsim.transport.species import SpeciesSolver
from rtsim.transport.terms.term import Equation, Term

# The error that the linear solve for an update of N may leave: as a fraction of the tolerance on the sum of the mole
# fractions, and as a fraction of the largest error in that sum. The larger applies.
AIM, REDUCTION = 0.3, 2e-3
REMEMBERED = 0.01  # the least error scale of a depleted component, relative to its initial moles


class NaplTerm(Term):
    """The term for one component's moles in the NAPL.

    At the end of a step, each of the `cells_left` (those that still have NAPL) holds slope·c + intercept moles.
    """

    def __init__(self, mesh: Mesh, cells: Indices, moles: Array) -> None:
        self._mesh, self._cells, self.moles = mesh, cells, moles
        self.slope = self.intercept = np.zeros(len(cells))
        self.cells_left, self.unlimited = cells, np.zeros(0)

    def room(self, ceiling: float) -> Array:
        return self.unlimited

    def add(self, equation: Equation, concentration: Array, tangent: bool) -> None:
        sides = equation.local, equation.right
        _add_line(self.cells_left, self.slope, self.intercept, equation.start, equation.inverse_time, *sides)

    def stored(self, concentration: Array) -> dict[str, Array]:
        return {"napl": self._mesh.total(self._cells, self.moles)}

    def jumping(self) -> Indices:
        return self.cells_left[self.slope > 0]  # a NAPL may saturate its pore water at once


@kernel
def _add_line(
    cells: Indices, slope: Array, intercept: Array, start: Array, rate: float, local: Array, right: Array
) -> None:
    """Add the storage of slope·c + intercept moles in `cells` to `local` and `right`. `rate` is the inverse time."""
    for place, cell in enumerate(cells):
        local[cell] += slope[place] * rate
        # Only rounding can take more than the cell starts with, and a negative rest would have no solution.
        right[cell] = max(right[cell] - min(intercept[place], start[cell]) * rate, min(right[cell], 0.0))


class NaplSolver:
    """The solver for the moles of each component in a NAPL, by component and NAPL cell."""

    STATE: Declarations = (
        Variable("moles", "moles", "mol", NAPL_CELL, Role.PRIMARY),
        Variable("available_moles", "_arrived", "mol", NAPL_CELL),
        Variable("last_change", "_change.last", "mol", NAPL_CELL),
        Variable("initial_moles", "_initial", "mol", NAPL_CELL),
        Part("predictor", "_predictor"),
    )

    def __init__(
        self, problem: TransportProblem, napl: Napl, terms: dict[SpeciesSolver, NaplTerm], each: Callable, slack: float
    ) -> None:
        """Set up the solver. `terms` maps each component's solver to its term.

        `each` maps a function over items in parallel. The sum of the mole fractions may differ from one by `slack`.
        """
        self.napl, self.solvers, self._terms, self._each = napl, list(terms), list(terms.values()), each
        self._slack = slack
        self._volumes = problem.mesh.volumes[napl.cells]
        self._pores = self._volumes * problem.porosity[napl.cells]
        self.moles = self.trial = self._initial = napl.moles
        self._arrived = napl.moles  # the moles available to dissolve in a step, after any flow of NAPL
        self._change = BdfHistory(*napl.moles.shape)
        self._predictor = Predictor(napl.moles)
        fractions = napl.moles / np.maximum(napl.moles.sum(axis=0), 1e-300)
        for solver, solubility, fraction in zip(terms, napl.solubility, fractions, strict=True):
            own = np.isfinite(solubility)
            solver.allow(
                partition.largest(solubility[own]), 3 * slack, partition.largest(solubility[own] * fraction[own])
            )

    @property
    def _present(self) -> Mask:
        """The cells that still hold NAPL. One that has lost it all does not form it again."""
        return np.asarray(self._arrived.any(axis=0))

    def is_receding(self) -> bool:
        """Return whether, after the step, any body of NAPL has gone from some of its cells but not from all."""
        left, gone = (
            partition.summed(np.bincount(self.napl.bodies, cells, len(self.napl.names)))
            for cells in (self.trial.any(axis=0), ~self.trial.any(axis=0))
        )
        return bool((left * gone).any())

    def expected(self, step: Step) -> Array:
        """Return the moles at the end of a step, by second-order extrapolation, for whatever is not solved implicitly.

        Raise StepFailure if that much NAPL would fill the pores.
        """
        moles = np.clip(self._predictor.predict(step), 0.0, None) * self._present
        saturation = self.napl.volume(moles) / self._pores
        if partition.anywhere(saturation > self.napl.most_saturation):
            cell = highest_place(saturation - self.napl.most_saturation, self.napl.cells)
            advice = "Check for a concentration, coming in or at the start, that is above the solubility."
            raise StepFailure("NAPL", cell, "it has grown to fill the pores", advice, final=True)
        return moles

    def prepare(self, flow: FlowState) -> None:
        """Prepare the NAPL's terms, before the species begin a step."""
        self._left = self._present.nonzero()[0]  # the arrays of a step's iteration have a column for each of these
        self.cells_left, unlimited = self.napl.cells[self._left], np.zeros(self.solvers[0].mesh.size)
        unlimited[self.cells_left] = np.inf
        for term in self._terms:
            term.cells_left, term.unlimited = self.cells_left, unlimited

    def begin(self, step: Step, medium: Medium) -> None:
        """Set the NAPL's starting moles, its resistance to mass transfer and the first guess of N for a step."""
        napl, left, cells, expected = self.napl, self._left, self.cells_left, self.expected(step)
        self._step, self._solubility = step, napl.solubility[:, left]
        # The NAPL's part of each cell's starting moles. It is limited so that both it and the rest are within bounds.
        self._before = self._change.start(step, self._arrived)[:, left]
        for before, solver in zip(self._before, self.solvers, strict=True):
            start = solver.start[cells]
            if solver.bounded:
                np.maximum(before, start - solver.storage.room(solver.ceiling)[cells], out=before)
            before[:] = np.maximum(np.minimum(before, start), 0.0)
        saturation = (np.maximum(napl.volume(expected), 0.25 * napl.volume(self._arrived)) / self._pores)[left]
        water, law = (
            medium.flow.water_content[cells],
            (napl.rate[left], np.maximum(saturation, 1e-30), napl.exponent[left]),
        )
        self._resistance = 1 / np.maximum(
            transfer_coefficient(water, *law) * self._volumes[left] * step.implicit, 1e-200
        )
        self._set_total(expected.sum(axis=0)[left])

    def _set_total(self, total: Array) -> None:
        """Set the iterate of the total moles N, and update each component's linear storage term."""
        self._total = total
        self._slope, self._intercept = mole_fraction_line(total, self._before, self._solubility, self._resistance)
        for solver, term, slope, intercept in zip(self.solvers, self._terms, self._slope, self._intercept, strict=True):
            term.slope, term.intercept, solver.assembled = total * slope, total * intercept, False

    def _fractions(self) -> Array:
        concentrations = np.array([solver.concentration[self.cells_left] for solver in self.solvers])
        return self._slope * concentrations + self._intercept

    def _excess(self) -> tuple[Array, Mask]:
        """Return the sum of the mole fractions minus one, and a mask of the cells in which that must be zero.

        Those are the cells that have NAPL, or whose sum exceeds one. The excess is set to zero in the others.
        """
        excess = self._fractions().sum(axis=0) - 1
        active = (self._total > 0) | (excess > 0)
        return excess * active, active

    def mismatch(self) -> float:
        """Return the largest departure of the sum of the mole fractions from one."""
        return float(partition.largest(np.abs(self._excess()[0]), 0.0))

    def converge(self, solve_components: Callable[[bool], None], linearise: Callable[[], None]) -> None:
        """Solve for the total moles N by Newton's method.

        `solve_components` is called for each iterate, and is told whether it has been called before in this step.
        `linearise` is called before each update.
        """

        def misfit(iteration: int) -> float:
            solve_components(iteration > 0)
            return self.mismatch() / self._slack

        def direction() -> Array:
            linearise()
            return self._direction()

        if not newton(
            misfit, direction, lambda rise: self._set_total(np.maximum(self._total + rise, 0.0)), 24
        ).converged:
            raise self.failure()

    def _direction(self) -> Array:
        """Return Newton's update of the total moles N."""
        excess, active = self._excess()
        # Where a reaction has consumed nearly all of a cell's NAPL, the mole fractions hardly depend on its N, and
        # Newton's method would try to correct them through other cells. So N is set to zero there.
        dry = excess < -0.95
        return np.where(dry, -self._total, self._rise(excess * ~dry, active & ~dry))

    def _rise(self, excess: Array, active: Mask) -> Array:
        """Return the change of N that removes the `excess`, allowing for the response of the concentrations."""
        systems, cells = [solver.system for solver in self.solvers], self.cells_left
        response = Response(systems, cells, self._step.implicit, self._each)
        response.linearise(self._fractions() * active, self._total, self._slope, self._resistance)
        # With one component, 1/(sum of mole fractions) is linear in N, so Newton's method is applied to that.
        goal = excess * np.maximum(1 + excess, 0.1)
        if (largest := partition.largest(np.abs(goal), 0.0)) == 0:
            return goal
        # The tolerance is loose far from the solution, where an accurate update would be wasted.
        if (rise := response.rise(goal, max(AIM * self._slack, REDUCTION * largest))) is None:
            raise self.failure()
        return rise

    def close(self) -> None:
        """Compute the moles at the end of the step, as `trial`, and give each term its row."""
        self.trial = np.zeros(self.moles.shape)
        self.trial[:, self._left] = self._total * self._fractions()
        for term, moles in zip(self._terms, self.trial, strict=True):
            term.moles = moles

    def error(self) -> float:
        """Return the largest relative local truncation error in the moles of any component."""
        if self._step.number == 0:
            return 0.0  # the NAPL may saturate its pore water at once; the concentrations show any other error
        errors = self._predictor.error(self._step, self.trial) / self._volumes
        # Relative to all that a cell holds: a last trace of NAPL is only as exact as the water beside it.
        held = np.array([solver.start[self.napl.cells] for solver in self.solvers]) / self._volumes
        scales = np.maximum(held, REMEMBERED * self._initial / self._volumes)
        rows = zip(errors, held, partition.largest(scales), strict=True)
        return max(relative_error(error, value, scale, self.napl.cells) for error, value, scale in rows)

    def accept(self) -> None:
        self._change.last = self.trial - self._arrived
        self.moles = self._arrived = self.trial
        self._predictor.accept(self._step, self.moles)

    def left(self) -> Array | None:
        """Return the NAPL's volumes after the step for the flow solver, or None if the NAPL does not move."""
        return None

    def emission(self) -> Array:
        """Return what the NAPL has lost, indexed by [mol or mol/s, to water or to gas, component].

        The gas's part is its net uptake, so vapour that recharge washes back counts as a loss to the water.
        """
        accounts = [solver.account for solver in self.solvers]
        lost = -np.array([account.growth("napl") for account in accounts])
        gas = np.array([account.growth("gas") + account.escape for account in accounts])
        return np.moveaxis(np.array([lost - gas, gas]), 2, 0)

    def failure(self) -> StepFailure:
        cell = worst_place(self._excess()[0], self.cells_left)
        return StepFailure("NAPL", cell, "its mole fractions do not add up to one", "Lower solver.tolerance.")
