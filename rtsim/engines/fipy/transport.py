"""Linear transport of one species, discretised with FiPy and van Leer's limiter."""

import numpy as np

from rtsim.arrays import Array
from rtsim.core.state import CELL, Part, Role, Variable
from rtsim.core.step import Step, StepFailure
from rtsim.engines.fipy.space import Space
from rtsim.solvers.error_control import Predictor, Watch, relative_error
from rtsim.solvers.fixed_point import FixedPoint
from rtsim.transport.account import Account, Solution
from rtsim.transport.exchanges import Exchanges
from rtsim.transport.medium import Medium
from rtsim.transport.problem import Species, TransportProblem
from rtsim.transport.species import REMEMBERED
from rtsim.transport.terms.storage import Storage
from rtsim.transport.terms.term import Equation

PENALTY = 1e10  # a cell's concentration is fixed by a source this many times larger than its other terms


class FipySpecies:
    """The transport solver of the FiPy engine, for one species."""

    STATE = (
        Variable("concentration", "concentration", "mol/m^3", CELL, Role.PRIMARY),
        Part("", "account"),
        Part("predictor", "_predictor"),
        Variable("peak", "_peak", "mol/m^3"),
    )

    def __init__(self, problem: TransportProblem, species: Species, space: Space, medium: Medium) -> None:
        self.problem, self.species, self._space = problem, species, space
        self._prepare(medium, 0.0)
        self.concentration = species.initial.copy()
        self.concentration[self._exchanges.held] = self._exchanges.held_values
        self._peak = 0.0
        self._predictor = Predictor(self.concentration)
        self.solution = self._solution(self._velocities(self.concentration))
        self.account = Account(problem, species, self.solution, self._stored())

    def _prepare(self, medium: Medium, time: float) -> None:
        """Set the storage, the boundary terms and the faces' coefficients, for a flow and the inputs at a time."""
        problem, species, space = self.problem, self.species, self._space
        self._storage = Storage(problem, species, medium.flow)
        self._exchanges = Exchanges(problem, species, medium, time)

        diffusion = medium.diffusion(species)
        sides = medium.water.normal + np.array([diffusion[space.owner], diffusion[space.neighbour]])
        dispersion = space.harmonic(*sides)
        self._cross = dispersion[:, None] * (medium.water.tangential / np.maximum(sides, 1e-300)[..., None]).mean(
            axis=0
        )
        self._cross[np.abs(self._cross) < 1e-6 * dispersion[:, None]] = 0.0
        self._flux_density = flux = medium.flow.face_flow / space.areas
        # The numerical dispersion of upwinding. It is subtracted from the physical dispersion as far as possible, and
        # the limiter corrects the excess.
        mixing = np.abs(flux) * np.where(flux > 0, space.near, space.distances - space.near)
        self._dispersion = np.maximum(dispersion - mixing, 0.0)
        self._excess = np.where(mixing > 1.000001 * dispersion, mixing - dispersion, 0.0)

    @property
    def _scale(self) -> float:
        return max(self.concentration.max(), self._exchanges.largest, REMEMBERED * self._peak, 1e-100)

    def _velocities(self, values: Array) -> list[Array]:
        """Return face velocities whose upwind fluxes equal the limited advection and the cross terms of dispersion.

        If neither a limiter nor cross terms act, the list holds only the Darcy flux.
        """
        space, forward = self._space, self._flux_density > 0
        if not (self._excess.any() or self._cross.any()):
            return [self._flux_density]
        values = np.maximum(values, 0.0)
        gradient, ahead, noise = space.gradients(values), space.slopes(values), 1e-10 * self._scale
        up = np.where(forward, space.owner, space.neighbour)
        behind = 2 * np.einsum("fi,fi->f", gradient[up], space.normals) - ahead
        limited = np.divide(2 * ahead * behind, ahead + behind, out=np.zeros_like(ahead), where=ahead * behind > 0)
        extra = self._excess * limited / (values[up] + noise)
        speed = np.abs(self._flux_density)
        cross = -np.einsum("fi,fi->f", self._cross, gradient[space.owner] + gradient[space.neighbour]) / 2
        giver = np.where(cross > 0, space.owner, space.neighbour)
        most = 4 * np.abs(self._cross).sum(axis=1) / space.distances.min(initial=np.inf)
        return [self._flux_density + extra.clip(-speed, speed), np.clip(cross / (values[giver] + noise), -most, most)]

    def _solution(self, velocities: list[Array]) -> Solution:
        space, values = self._space, self.concentration
        density = -self._dispersion * space.slopes(values)
        for velocity in velocities:
            density += velocity * np.where(velocity > 0, values[space.owner], values[space.neighbour])
        return Solution(self._exchanges, values, density * space.areas, self._storage.gains(values))

    def _solve(self, start: Array, inverse_time: float, tolerance: float, most: int) -> None:
        """Solve for `concentration`, with up to `most` fixed-point iterations on the limiters. Raises StepFailure.

        `start` is the moles that the implicit part starts from. `inverse_time` [1/s] is zero for a steady state.
        """
        mesh, exchanges, space = self.problem.mesh, self._exchanges, self._space
        equation = Equation(exchanges.loss.copy(), start * inverse_time + exchanges.supply, start, inverse_time)
        self._storage.add(equation, self.concentration, tangent=False)
        local, right = equation.local, equation.right
        through = (np.abs(self._flux_density) + self._dispersion / space.distances) * space.areas
        weight = PENALTY * (local + mesh.total(space.owner, through) + mesh.total(space.neighbour, through))
        local[exchanges.held] = weight[exchanges.held]
        right[exchanges.held] = weight[exchanges.held] * exchanges.held_values
        velocities: list[Array] = []

        def image(guess: Array) -> Array:
            velocities[:] = self._velocities(guess)
            self.concentration = space.solve(local, right, self._dispersion, velocities)
            return self.concentration

        # Without limiters the first result is the solution, unless it is NaN.
        iteration = FixedPoint(image, self.concentration, lambda: self._scale)
        if not iteration.solve(lambda _, change: change / tolerance * (len(velocities) > 1), most):
            raise StepFailure(
                self.species.name, 0, "the transport equations did not converge", "Use the native engine."
            )
        self.solution = self._solution(velocities)

    def solve_steady(self, tolerance: float) -> None:
        self._solve(np.zeros(self.problem.mesh.size), 0.0, tolerance, 300)
        self.account.book_steady(self.solution, self._stored(), 0.0)

    def attempt(self, step: Step, medium: Medium, tolerance: float, watch: Watch) -> float:
        self._prepare(medium, step.input_time)
        self.concentration = np.maximum(self._predictor.predict(step), 0.0)
        self._solve(np.maximum(self.account.start(step), 0.0), 1 / step.implicit, tolerance, 30)
        error, values = self._predictor.error(step, self.concentration), self.concentration
        error[self._exchanges.held] = 0.0
        observed = watch.error(
            step, self.species.name, error, values, self._predictor.value, max(self._peak, self._scale)
        )
        return max(relative_error(error, values, self._scale), observed)

    def accept(self, step: Step) -> None:
        self.account.book(step, self.solution, self._stored())
        self._peak = max(self._peak, self._scale)
        self._predictor.accept(step, self.concentration)

    def _stored(self) -> dict[str, Array]:
        return self._storage.stored(self.concentration)
