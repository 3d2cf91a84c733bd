"""The time stepping of soil gas. The gas is solved after each step of the liquids, and has no effect on them."""

from dataclasses import replace
from typing import NoReturn

import numpy as np

from rtsim.arrays import ROUNDING, Array, Indices
from rtsim.core import partition
from rtsim.core.budget import Ledger
from rtsim.core.history import BdfHistory
from rtsim.core.state import CELL, FACE, LINK, Part, Role, State, Variable, within
from rtsim.core.step import Step, StepFailure, worst_place
from rtsim.flow.gas.equations import FREE, VACUUM, Balance, Equations, Pores, Storage
from rtsim.flow.gas.problem import GasState
from rtsim.flow.model import FlowModel
from rtsim.flow.problem import TABLES, FlowProblem, FlowState
from rtsim.solvers.error_control import HEADS, Predictor, relative_error
from rtsim.solvers.linear.solver import Kind
from rtsim.solvers.linear.system import LinearSystem
from rtsim.solvers.newton import newton

BALANCE = 1e-8  # the limit of Σ|residual|, as a fraction of the moles that move in a step
# Pa: the least change of pressure against which errors are measured. LEAST_CHANGE is the under-pressure of a house.
# Moving liquids disturb the gas with each of their own errors, so the least change is then BESIDE_LIQUIDS, the pressure
# of a tenth of a metre of water.
LEAST_CHANGE, BESIDE_LIQUIDS = 5.0, 1e3
STRETCHED = 0.1  # of the outdoor pressure: the lowest to which a draining liquid can expand the gas


class GasFlow:
    """A `FlowModel` that adds flowing soil gas to another model, that of the `liquids`."""

    STATE = (
        Part("", "liquids"),
        *within("_gas", "gas", GasState.VARIABLES),
        Variable("gas/potential", "_potential", "Pa", CELL),
        Variable("gas/initial_potential", "_initial", "Pa", CELL),
        Variable("gas/last_transfers", "_transfers.last", "mol", FACE),
        Variable("gas/last_gains", "_gains.last", "mol", LINK),
        Variable("gas/values", "_values"),
        Variable("gas/largest_change", "_largest", "Pa", role=Role.HINT),
        Part("gas/predictor", "_predictor"),
        Part("gas/budget", "ledger"),
        Part("gas/linear_solver", "_system"),
    )

    def __init__(self, liquids: FlowModel, problem: FlowProblem, earlier: "GasFlow | None" = None) -> None:
        """Start from the pressures of an `earlier` model, or else from the initial pressure or the steady flow."""
        assert problem.gas is not None
        self.liquids, self.problem, mesh = liquids, problem.gas, problem.mesh
        self._equations = equations = Equations(problem, problem.gas)
        self._system = LinearSystem(mesh, Kind(of_flow=True, diffusive=True))
        self._known: list[tuple[FlowState, Pores]] = []
        self._joined: list[tuple[FlowState, GasState, FlowState]] = []
        pores, start = self._pores(liquids.state), problem.gas.initial
        self._prepare(pores, problem.start)
        if earlier is None and start is None:
            balance = self._solve(np.zeros(mesh.size), None)
        else:
            potential = earlier._potential if earlier else np.full(mesh.size, equations.potential(start))
            balance = equations.balance(potential, None)
        self._balance, self._values, self._initial = balance, equations.values, balance.potential
        self._potential: Array = balance.potential
        self._gas = self._trial = equations.state(balance)
        self._transfers, self._gains = BdfHistory(len(mesh.owners)), BdfHistory(len(balance.inflow))
        self._predictor, self._largest = Predictor(balance.potential), LEAST_CHANGE
        self.ledger = Ledger(self.problem.terms, self._stored(), self._by_term(balance.inflow, 0.0))

    @property
    def state(self) -> FlowState:
        return self._with_gas(self.liquids.state, self._gas)

    @property
    def trial(self) -> FlowState:
        return self._with_gas(self.liquids.trial, self._trial)

    def _with_gas(self, liquids: FlowState, gas: GasState) -> FlowState:
        """Return the liquids' state with the gas added.

        The result is the same object for as long as neither changes.
        """
        for own, its_gas, joined in self._joined:
            if own is liquids and its_gas is gas:
                return joined
        joined = replace(liquids, gas_content=liquids.gas_content * ~self.problem.basement, gas=gas)
        self._joined = [(liquids, gas, joined), *(one for one in self._joined if one[1] is self._gas)][:2]
        return joined

    def _pores(self, liquids: FlowState) -> Pores:
        """Return the pore space that a state of the liquids leaves, cached for the accepted and the trial state."""
        for own, pores in self._known:
            if own is liquids:
                return pores
        pores = self._equations.pores(liquids.gas_content * ~self.problem.basement)
        self._known = [(liquids, pores), *(one for one in self._known if one[0] is self.liquids.state)]
        return pores

    def _stored(self) -> dict[str, Array]:
        return {"gas": self._pores(self.liquids.state).volume * self._gas.pressure / self.problem.thermal}

    def _by_term(self, by_link: Array, trapped: float) -> Array:
        return np.append(
            partition.summed(np.array([by_link[own].sum() for own in self.problem.links.values()])), trapped
        )

    def _refuse(self, place: int, reason: str) -> NoReturn:
        """End the run because the vent with the index `place` cannot deliver its rate."""
        vent = self.problem.vents[place]
        kind, _, name = vent.term.partition(":")
        advice = "Give it a lower rate of gas, or a pressure in place of the rate."
        raise StepFailure("gas", int(vent.cells[0]), f"{TABLES[kind]}.{name} {reason}", advice, final=True)

    def _prepare(self, pores: Pores, time: float) -> None:
        self._equations.prepare(pores, time)
        if (place := self._equations.blocked()) is not None:
            self._refuse(place, "lies in soil that has no open pores")

    def _misfit(self, balance: Balance, floor: float) -> float:
        """Return Σ|residual| over its tolerance, to which `floor` [mol/s] is added."""
        cancelling = partition.dot(self._equations.diagonal(balance), np.abs(balance.potential))
        allowed = BALANCE * balance.activity + ROUNDING * cancelling + floor + 1e-100
        return float(partition.total(np.abs(balance.residual)) / allowed)

    def _solve(self, guess: Array, storage: Storage | None, floor: float = 0.0) -> Balance:
        """Solve for the potentials by Newton's method, and return the balance. Raises StepFailure.

        `floor` is a residual [mol/s] that is too small to show in the budget, and is always allowed.
        """
        equations, balance = self._equations, self._equations.balance(guess, storage)

        def direction() -> Array | None:
            equations.assemble(self._system, balance)
            return self._system.correction(-balance.residual, 1e-5)

        def move(change: Array) -> None:
            nonlocal balance
            balance = equations.balance(balance.potential + change, storage)

        converged = newton(lambda _: self._misfit(balance, floor), direction, move, 30).converged
        for place, own in enumerate(self.problem.links.values()):
            if balance.levels[own].min() < equations.potential(VACUUM * equations.reference):
                self._refuse(place, "extracts more gas than the soil can deliver, even to a full vacuum")
        if not converged:
            advice = "Check that the gas has a way to a boundary with gas_pressure or atmosphere."
            raise StepFailure("gas", worst_place(balance.residual), "its equations did not converge", advice)
        return balance

    def _storage(self, step: Step, before: Pores, after: Pores) -> Storage:
        """Return the storage term of a step in which the pore space changes from `before` to `after`.

        Gas that can hardly move is trapped by a liquid that takes its place, and not compressed. This method also keeps
        the step's history terms and the volume of gas that is set free, for `accept`.
        """
        equations, scale = self._equations, self.problem.thermal * step.implicit
        free = np.minimum(np.minimum(before.relative_permeability, after.relative_permeability) / FREE, 1.0)
        growth = after.volume - before.volume
        # A pocket that drains with no way in would become a vacuum. Richards' equation assumes that air reaches it.
        free *= np.where(growth > 0, np.clip(self._gas.pressure / (STRETCHED * equations.reference) - 1, 0, 1), 1.0)
        self._freed = (1 - free) * growth
        # BDF2's history term repeats a share of the last step's transfers. It is reduced on a path that is closing,
        # through which the gas could not flow back.
        faces, links = (
            np.minimum(2 * new / np.maximum(old, 1e-300), 1.0) for new, old in zip(after[2:], before[2:], strict=True)
        )
        self._carried = self._transfers.carried(step) * faces, self._gains.carried(step) * links
        offset = free * growth * self._gas.pressure / scale - equations.gains(*self._carried) / step.implicit
        return Storage((before.volume + free * growth) / scale, equations.gauge(self._potential), offset)

    def attempt(self, step: Step, napl_content: Array | None = None) -> float:
        error, equations = self.liquids.attempt(step, napl_content), self._equations
        before, after = self._pores(self.liquids.state), self._pores(self.liquids.trial)
        self._prepare(after, step.input_time)
        storage, self._trial = self._storage(step, before, after), self._gas
        floor = (1e-15 * self.ledger.stored.sum() + 1e-12 * self.ledger.moved) / step.implicit
        if after is before and equations.values == self._values:
            self._balance = equations.balance(self._potential, storage)
            if self._misfit(self._balance, floor) <= 1 and np.array_equal(self._balance.inflow, self._gas.link_inflow):
                self._predictor.error(step, self._potential)
                return error
        guess = np.where(equations.mobile, self._predictor.predict(step), self._potential)
        self._balance = self._solve(guess, storage, floor)
        self._trial = equations.state(self._balance)
        return float(np.maximum(error, self._error(step, self._balance, after)))

    def _error(self, step: Step, balance: Balance, pores: Pores) -> float:
        """Return the relative error of the pressure, counting only the part that the implicit step does not damp.

        So gas that reaches its steady flow at once does not shorten the steps.
        """
        free = pores.relative_permeability >= FREE
        undamped = self._predictor.error(step, balance.potential)
        residual = undamped * balance.uptake_slope * free
        if not partition.anywhere(residual):
            return 0.0
        self._equations.assemble(self._system, balance)
        left, change = self._system.correction(residual, 0.1), (balance.potential - self._initial) * free
        least = 0.0 if self.liquids.trial is self.liquids.state else BESIDE_LIQUIDS
        scale = partition.largest(np.abs(change), max(self._largest, least))
        return float(HEADS.weigh(step, relative_error((undamped if left is None else left) * free, change, scale)))

    def accept(self, step: Step, left: Array | None = None) -> None:
        self.liquids.accept(step, left)
        balance, self._gas, self._values = self._balance, self._trial, self._equations.values
        self._potential = balance.potential
        self._largest = partition.largest(np.abs(self._potential - self._initial) * self._gas.mobile, self._largest)
        self._predictor.accept(step, self._potential)
        self._transfers.last = self._carried[0] + step.implicit * balance.face_flow
        self._gains.last = self._carried[1] + step.implicit * balance.inflow
        freed = float(partition.total(self._freed * self._gas.pressure)) / self.problem.thermal
        gains, rates = self._by_term(self._gains.last, freed), self._by_term(balance.inflow, freed / step.size)
        self.ledger.book(step, gains, rates, self._stored())

    def _enter(self, before: Array) -> None:
        """Book the instantaneous change from the moles `before` in each cell, under the term for trapped gas."""
        stored = self._stored()
        self.ledger.enter(self.problem.terms[-1], float(partition.total(stored["gas"] - before)), stored)

    def excavate(self, term: str, cells: Indices, napl_content: Array | None) -> None:
        before = self._stored()["gas"]
        self.liquids.excavate(term, cells, napl_content)
        self._enter(before)

    def with_new_materials(self, problem: FlowProblem, term: str, napl_content: Array | None) -> "GasFlow":
        before = self._stored()["gas"]
        later = GasFlow(self.liquids.with_new_materials(problem, term, napl_content), problem, self)
        later.ledger, later._largest = self.ledger, self._largest
        later._enter(before)
        return later

    def ledgers(self, steady: bool) -> dict[str, Ledger]:
        own = self.ledger
        if steady:
            cancelling = partition.dot(self._equations.diagonal(self._balance), np.abs(self._potential))
            own = Ledger.steady(own.terms, self._stored(), own.rates, float(cancelling))
        return self.liquids.ledgers(steady) | {"gas": own}

    def steady_state(self) -> State:
        return self.liquids.steady_state()
