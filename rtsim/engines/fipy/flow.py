"""Saturated and Richards flow, discretised with FiPy and solved by Newton's method."""

from dataclasses import dataclass

import numpy as np

from rtsim.arrays import ROUNDING, Array
from rtsim.core.budget import Ledger
from rtsim.core.history import BdfHistory
from rtsim.core.state import CELL, Part, Variable, within
from rtsim.core.step import Step, StepFailure, worst_place
from rtsim.engines.fipy.space import Space
from rtsim.flow.equations import Balance
from rtsim.flow.problem import FlowProblem, FlowState, SpecifiedFlux, SpecifiedHead
from rtsim.flow.soils import Soils, Wetness
from rtsim.flow.solver import BOOKS
from rtsim.solvers.continuation import continuation
from rtsim.solvers.error_control import HEADS, WATER_CONTENT, Predictor, relative_error
from rtsim.solvers.newton import newton

STEADY = 4e12  # s: a step that is this long stands for the steady state
ADVICE = "Use the native engine, which has more ways to converge."


@dataclass(frozen=True, eq=False)
class Level:
    """The water at one time level. Heads are measured from the datum, and `water` includes elastic storage."""

    head: Array
    wetness: Wetness
    water: Array


class FipyFlow:
    """The flow solver of the FiPy engine.

    At a face, kr is the arithmetic mean where the cells resolve the retention curve, and the upstream value elsewhere.
    """

    STATE = (
        *BOOKS,
        *within("state", "flow", FlowState.VARIABLES),
        *within("_level", "balance", Balance.VARIABLES),
        Variable("balance/last_change", "_change.last", "1", CELL),
        Part("predictor/head", "_heads"),
        Part("predictor/stored_water", "_waters"),
    )

    def __init__(self, problem: FlowProblem, space: Space) -> None:
        self.problem, self._space, self._soils = problem, space, Soils(problem)
        mesh, soils, outer = problem.mesh, self._soils, problem.mesh.boundary
        self._conductivity = space.harmonic(*map(problem.conductivity_across, (mesh.owners, mesh.neighbours)))
        resolved = soils.steepness[space.owner] * space.distances < 2
        self._central = resolved & (soils.kinds[space.owner] == soils.kinds[space.neighbour])
        self._outer_conductivity = outer.areas * problem.conductivity_across(outer)
        self._datum = problem.datum
        self._elevation = mesh.centres[:, 2] - self._datum
        self._time = 0.0
        given = problem.initial_head
        self._level = self._at(np.zeros(mesh.size) if given is None else given - self._datum)
        if given is None and not problem.at_rest:
            self._settle()
        self._initial = self._level
        self.state = self._state(self._level)
        self._heads, self._waters = Predictor(self._level.head), Predictor(self._level.water)
        self._change, self._gains = BdfHistory(mesh.size), BdfHistory(len(problem.terms))
        self.ledger = Ledger(problem.terms, *self._entries())

    def _entries(self) -> tuple[dict[str, Array], Array]:
        """Return the stored volumes by cell and the inflow rates by term, as a `Ledger` takes them."""
        stored = {"water": self._level.water * self.problem.mesh.volumes}
        return stored, self.problem.by_term(self.state.link_inflow)

    def steady_ledger(self) -> Ledger:
        conductance = self._conductivity * self._space.areas / self._space.distances
        cancelling = conductance.sum() * np.abs(self._level.head).max()
        return Ledger.steady(self.problem.terms, *self._entries(), cancelling)

    def _at(self, head: Array) -> Level:
        wetness = self._soils.evaluate(head - self._elevation)
        return Level(head, wetness, wetness.content)

    def _interior(self, level: Level) -> tuple[Array, Array]:
        """Return each interior face's conductivity times kr, and the head gradient from owner to neighbour."""
        space, kr = self._space, level.wetness.relative_permeability
        slopes = space.slopes(level.head)
        first, second = kr[space.owner], kr[space.neighbour]
        mean = np.where(self._central, (first + second) / 2, np.where(slopes < 0, first, second))
        return self._conductivity * mean, slopes

    def _exterior(self, level: Level) -> tuple[Array, Array, Array]:
        """Return each boundary face's inflow Q, −∂Q/∂(cell's head), and the head on the face."""
        outer = self.problem.mesh.boundary
        inflow, slope, heads = np.zeros(len(outer)), np.zeros(len(outer)), level.head[outer.cells]
        for boundary in self.problem.conditions:
            faces, value = np.asarray(boundary.faces), boundary.value.at(self._time)
            cells, conductivity = outer.cells[faces], self._outer_conductivity[faces]
            own, own_slope = level.wetness.relative_permeability[cells], level.wetness.kr_slope[cells]
            if isinstance(boundary, SpecifiedFlux):
                inflow[faces] = value * boundary.shape
                heads[faces] += (own == 1) * inflow[faces] * outer.distances[faces] / conductivity
            elif not isinstance(boundary, SpecifiedHead):
                inflow[faces], slope[faces] = -conductivity * own, conductivity * own_slope
                heads[faces] -= outer.distances[faces]
            else:
                heads[faces] = value + boundary.shape - self._datum
                held = self._soils.kr_in(cells, value + boundary.shape - outer.centres[faces, 2])
                rise, conductance = heads[faces] - level.head[cells], conductivity / outer.distances[faces]
                share = np.where(self._soils.steepness[cells] * outer.distances[faces] < 2, 0.5, rise < 0)
                mean = share * own + (1 - share) * held
                inflow[faces], slope[faces] = conductance * mean * rise, conductance * (mean - share * own_slope * rise)
        return inflow, slope, heads

    def _solve(self, head: Array, start: Array, time: float, storage: Array | float, tolerance: float) -> Level:
        """Solve the water balance by Newton's method, from the guess `head`. Raises StepFailure.

        `start` is the water content that the implicit part starts from, `time` [s] the length of that part, which is
        infinite for steady flow, and `storage` the specific storage.
        """
        mesh, space, before = self.problem.mesh, self._space, self._level
        level, residual, local = before, np.zeros(0), np.zeros(0)

        def misfit(_: int) -> float:
            nonlocal level, residual, local
            wetness = self._at(head).wetness
            elastic = storage * (wetness.content + before.wetness.content) / (2 * self.problem.porosity)
            water = wetness.content + before.water - before.wetness.content + elastic * (head - before.head)
            level = Level(head, wetness, water)
            (conductivity, slopes), (inflow, outflow_slope, _heads) = self._interior(level), self._exterior(level)
            flow, uptake = -conductivity * slopes * space.areas, (water - start) * mesh.volumes / time
            residual = uptake + mesh.total(space.owner, flow) - mesh.total(space.neighbour, flow)
            residual -= mesh.total(mesh.boundary.cells, inflow)
            local = (wetness.content_slope + elastic) * mesh.volumes / time
            local += mesh.total(mesh.boundary.cells, outflow_slope)
            rounding = 2 * (conductivity * space.areas / space.distances).sum() * np.abs(head).max()
            rounding += (water * mesh.volumes).sum() / time
            allowed = tolerance * (np.abs(inflow).sum() + np.abs(uptake).sum()) + ROUNDING * rounding
            return float(np.abs(residual).sum()) / float(allowed + 1e-300)

        def move(change: Array) -> None:
            nonlocal head
            head = head + self._soils.restrain(head - self._elevation, change)

        if not newton(misfit, lambda: self._direction(level, local, residual), move, 19).converged:
            raise StepFailure("water", worst_place(residual), "the flow equations did not converge", ADVICE)
        return level

    def _direction(self, level: Level, local: Array, residual: Array) -> Array | None:
        """Return Newton's update of the heads, or None if the linear solve fails.

        The Jacobian's terms in dkr/dh have the form of a convection of the update, and are given to FiPy as such.
        """
        space, (conductivity, slopes), slope = self._space, self._interior(level), level.wetness.kr_slope
        first, second, drive = slope[space.owner], slope[space.neighbour], -self._conductivity * slopes
        upstream, downstream = np.where(slopes < 0, first, second), np.where(slopes < 0, second, first)
        central = self._central * np.minimum(upstream, downstream)
        upwind = np.where(self._central, (upstream - central) / 2, upstream)
        rest = self._central * (downstream - central)
        # FiPy has no downwind term, so `rest` is written as a central term with some diffusion taken off.
        diffusion = conductivity - np.abs(drive) * rest * space.distances / 4
        change = space.solve(local, -residual, diffusion, [drive * upwind], drive * (central + rest / 2))
        return change if np.isfinite(change).all() else None

    def _settle(self) -> None:
        """Solve for the steady state; for Richards flow, by pseudo-transient continuation."""
        last = 0.0

        def step(size: float) -> int:
            nonlocal last
            time, tolerance = (size, 1e-4) if size < STEADY else (np.inf, 1e-8)
            self._level, last = self._solve(self._level.head, self._level.water, time, 0.0, tolerance), size
            return 0

        if not self.problem.richards:
            step(STEADY)
            return
        outer = self.problem.mesh.boundary
        inflow = self._exterior(self._level)[0] @ (outer.normals[:, 2] > 0)
        draining = self._soils.draining_pressure_head(inflow / (outer.normals[:, 2].clip(0) @ outer.areas))
        self._level = self._at(np.maximum(self._elevation + draining, 0.0 if self.problem.levelled else -np.inf))
        if not continuation(step, lambda: last >= STEADY, 1e3, np.inf, 300, lambda _: 4.0, 7.0):
            raise StepFailure("water", 0, "no steady flow was found", ADVICE)

    def _state(self, level: Level) -> FlowState:
        conductivity, slopes = self._interior(level)
        inflow, _, heads = self._exterior(level)
        content, porosity = level.wetness.content, self.problem.porosity
        gas = np.where(porosity - content > 1e-14, porosity - content, 0.0)
        flow = -conductivity * slopes * self._space.areas
        links, evaporation = np.zeros((2, len(self.problem.link_cells)))
        for condition, own in zip(self.problem.conditions, self.problem.links.values(), strict=True):
            links[own] = inflow[condition.faces]
            evaporation[own] = np.maximum(-links[own], 0.0) * (
                isinstance(condition, SpecifiedFlux) and condition.evaporates
            )
        cells = level.head + self._datum, level.water, gas, content / porosity
        return FlowState(*cells, flow, inflow, heads + self._datum, links, evaporation)

    def attempt(self, step: Step) -> float:
        self._time, before = step.input_time, self._level
        guess = before.head + self._soils.restrain(
            before.head - self._elevation, self._heads.predict(step) - before.head
        )
        start = before.water + self._change.carried(step)
        self._trial = level = self._solve(guess, start, step.implicit, self.problem.specific_storage, 1e-8)
        self.trial = self._state(level)
        change = level.water - self._initial.water
        # The least scale of the error is as in the native engine: 1e-4 of water content, or the elastic storage of a
        # tenth of a millimetre of head.
        floor = 1e-4 if self.problem.richards else max(1e-4 * self.problem.specific_storage.max(), 1e-12)
        error = relative_error(self._waters.error(step, level.water), change, max(np.abs(change).max(), floor))
        return float((WATER_CONTENT if self.problem.richards else HEADS).weigh(step, error))

    def accept(self, step: Step) -> None:
        self._change.last, self._level, self.state = self._trial.water - self._level.water, self._trial, self.trial
        self._heads.accept(step, self._level.head)
        self._waters.accept(step, self._level.water)
        self.book(step)

    def book(self, step: Step) -> None:
        stored, rates = self._entries()
        self.ledger.book(step, self._gains.integrate(step, rates), rates, stored)
