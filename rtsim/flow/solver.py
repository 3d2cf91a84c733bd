"""The time stepping of saturated, unconfined and Richards flow, with its error estimate and the water budget."""

from dataclasses import replace

import numpy as np

from rtsim.arrays import Array, Indices
from rtsim.compiled import kernel
from rtsim.core import partition
from rtsim.core.budget import Ledger
from rtsim.core.history import BdfHistory
from rtsim.core.state import (
    CELL,
    TERM,
    Declarations,
    Entry,
    Part,
    Role,
    State,
    Variable,
    adopt,
    state_of,
    within,
)
from rtsim.core.step import Step, StepFailure, highest_place
from rtsim.flow.cell_heads import BALANCE_TOLERANCE, CellHeads, check_not_dried_out
from rtsim.flow.equations import Balance, Equations, Storage
from rtsim.flow.face_heads import FaceHeads
from rtsim.flow.problem import FlowProblem, FlowState
from rtsim.flow.skew import is_severe
from rtsim.solvers.error_control import (
    HEADS,
    NO_WATCH,
    OBSERVED_WATER,
    SMALL_VALUE,
    WATER_CONTENT,
    Predictor,
    Watch,
    relative_error,
)

SETTLED = 2 * BALANCE_TOLERANCE  # of all the water that moves: with less going into storage, a flow counts as steady
BOOKS: Declarations = (Part("budget", "ledger"), Variable("budget/last_gains", "_gains.last", "m^3", TERM))
CHANGING: Declarations = (
    *within("state", "flow", FlowState.VARIABLES),
    *within("_balance", "balance", Balance.VARIABLES),
    Variable("balance/last_change", "_change.last", "1", CELL),
    Variable("largest_changes", "_largest", role=Role.HINT),
    Variable("settled_with", "_settled_with", role=Role.HINT),
    Part("predictor/head", "_heads"),
    Part("predictor/stored_water", "_contents"),
    Part("", "_equations"),
    Part("", "_scheme"),
)
# The error is relative to the change since the materials last changed, so a resumed run needs the state of that time.
ORIGIN: Declarations = within("_initial", "stage", Balance.VARIABLES)


def storage_term(
    equations: Equations, before: Balance, change: BdfHistory, step: Step, specific_storage: Array
) -> Storage:
    """Return the storage term of a step, from the balance `before` it and the history of the water content.

    Raises StepFailure if BDF2's history term would take more water from a cell than the cell can give.
    """
    problem, soils, content = equations.problem, equations.soils, before.wetness.content
    start, elastic, least = change.start(step, before.water), before.water - content, soils.residual
    if (wilted := soils.wilted) is not None:  # uptake stops abruptly at wilting, but BDF2's history would continue it
        least = np.where(content > wilted + 1e-9, wilted + 1e-9, least)
    if not problem.saturated:
        overdrawn = _overdrawn(start, least, elastic, specific_storage, problem.unconfined)
        if partition.largest(overdrawn) > 0:
            raise StepFailure(
                "water", highest_place(overdrawn), "a cell drains faster than even the shortest time step can resolve"
            )
    return Storage(start, step.implicit, elastic, before.head, content, specific_storage)


@kernel
def _overdrawn(start: Array, least: Array, elastic: Array, specific_storage: Array, unconfined: bool) -> Array:
    """Return how far the water content `start` lies below the least that each cell can hold; positive if it does."""
    return np.maximum((least - 1e-9 + np.minimum(elastic, 0.0) - start) * (specific_storage == 0), -start * unconfined)


@kernel
def _confined(
    specific_storage: Array, slopes: tuple, kr: Array, heads: tuple, errors: Array, capacity: Array
) -> tuple[Array, Array]:
    """Return the error of the head and its absolute change since the start, in confined cells; and zero in others.

    A cell is confined if only specific storage acts in it, both at present and at the start. `slopes` (dθ/dh) and
    `heads` are pairs for those two times. `errors` are those of the water content.
    """
    of_heads, rise = np.zeros(len(kr)), np.zeros(len(kr))
    for cell in range(len(kr)):
        if specific_storage[cell] > 0 and slopes[0][cell] == slopes[1][cell] == 0 and kr[cell] > 0.5:  # and not dry
            of_heads[cell], rise[cell] = (
                errors[cell] / max(capacity[cell], 1e-300),
                abs(heads[0][cell] - heads[1][cell]),
            )
    return of_heads, rise


def check_room(problem: FlowProblem, napl_content: Array) -> None:
    """Check that the NAPL fits into the pores of materials that have just replaced others. Raises StepFailure."""
    over = napl_content - problem.porosity
    for soil in problem.soils:
        over[soil.cells] += soil.residual_water_content
    if partition.largest(over) >= 0:
        advice = "Add an excavation of that region at the same time."
        failure = StepFailure(
            "NAPL",
            highest_place(over),
            "the pores of the new material are too small to hold the NAPL",
            advice,
            final=True,
        )
        failure.time = problem.start
        raise failure


class FlowSolver:
    """The `FlowModel` of saturated, unconfined and Richards flow. It starts at the initial or the steady state.

    Steady flow is solved again only if an immobile NAPL or an input changes.
    """

    def __init__(self, problem: FlowProblem, napl_content: Array | None = None, watch: Watch = NO_WATCH) -> None:
        self.problem, self._watch = problem, watch
        self._scheme = FaceHeads(problem) if problem.saturated and is_severe(problem) else CellHeads(problem)
        self._equations = equations = self._scheme.equations
        adopt(equations, problem.initial_state)
        equations.prepare(None, napl_content)
        if problem.initial_head is not None:
            balance = self._scheme.at(problem.initial_head - equations.datum)
        elif problem.at_rest:
            balance = self._scheme.at(np.zeros(problem.mesh.size))
        else:
            balance = self._scheme.steady()
            for law in equations.laws:
                law.begin_steady(balance.head[law.cells], balance.wetness)
        self._initial = self._balance = self._trial = balance
        self.state = self.trial = equations.state(balance)
        self._specific_storage = problem.specific_storage * (not problem.steady)
        self._heads, self._contents = Predictor(balance.head), Predictor(balance.water)
        self._change, self._gains = BdfHistory(problem.mesh.size), BdfHistory(len(problem.terms))
        self.ledger = Ledger(problem.terms, self._stored(), self._rates())
        # The largest changes so far of water content and confined head.
        self._largest = self._trial_largest = (0.0, 1e-4)
        self._changing = problem.transient or napl_content is not None
        self._may_be_confined = partition.anywhere(self._specific_storage) and not partition.everywhere(
            balance.wetness.content_slope > 0
        )
        self._settled_with: list[float] | None = None  # the values of the conditions, if the flow has become steady

    @property
    def STATE(self) -> Declarations:
        changing = self._changing or self.problem.has_changes
        return BOOKS + (CHANGING + ORIGIN * (self.problem.start > 0) if changing else ())

    def steady_state(self) -> State:
        return {"flow/head": Entry(self.state.head, "m", CELL, Role.PRIMARY)} | state_of(self._equations)

    def _stored(self) -> dict[str, Array]:
        return {"water": self._balance.water * self.problem.mesh.volumes}

    def _rates(self) -> Array:
        return self.problem.by_term(self.state.link_inflow)

    def ledgers(self, steady: bool) -> dict[str, Ledger]:
        return {"water": self.steady_ledger() if steady else self.ledger}

    def steady_ledger(self) -> Ledger:
        balance = self._balance
        slopes = 2 * partition.total(balance.forward, self.problem.mesh.owners.cells) + partition.total(balance.local)
        cancelling = slopes * partition.largest(np.abs(balance.head))
        return Ledger.steady(self.problem.terms, self._stored(), self._rates(), cancelling)

    def attempt(self, step: Step, napl_content: Array | None = None) -> float:
        """Solve a step into `trial`, and return its relative error."""
        equations, before, self.trial, self._trial_largest = self._equations, self._balance, self.state, self._largest
        if not (self.problem.transient or napl_content is not None or self.problem.changes_at(step)):
            return 0.0
        if self._settled_with is not None and napl_content is None and self._settled_with == self._inputs(step):
            return 0.0
        equations.prepare(step, napl_content)
        storage = storage_term(equations, before, self._change, step, self._specific_storage)
        pressure_head = before.head - equations.elevation
        guess = before.head + equations.soils.restrain(pressure_head, self._heads.predict(step) - before.head)
        self._trial = balance = self._scheme.step(guess, storage)
        check_not_dried_out(equations, balance)
        if partition.smallest(balance.water) < 0:
            reason = "specific storage has given up more water than the pores hold"
            advice = "Check specific_storage and the outward fluxes."
            raise StepFailure("water", highest_place(-balance.water), reason, advice, final=True)
        self.trial = equations.state(balance)
        return 0.0 if self.problem.steady else self._error(step, balance)

    def _inputs(self, step: Step) -> list[float]:
        return [one.at(step.input_time) for one in self.problem.schedules()]

    def _is_steady(self, step: Step) -> bool:
        """Return whether transient flow has become steady, so that neither it nor transport's fluxes need updating."""
        balance = self._balance
        if step.number < 3 or self.problem.steady or self._equations.remembers:
            return False
        left = partition.total(np.abs(balance.residual - balance.uptake))
        return bool(left <= SETTLED * balance.activity)

    def _error(self, step: Step, balance: Balance) -> float:
        """Return a step's relative error: of the water content in unsaturated cells, and of the head in confined ones.

        Errors are relative to the change since time zero. The largest change so far sets their floor, which therefore
        does not vanish when the water returns to where it began.
        """
        water_error = self._contents.error(step, balance.water)
        if not partition.anywhere(water_error):
            return 0.0
        left = np.abs(water_error)
        if step.number:  # not for a first step: an error that it damps is a change that it has failed to resolve
            # Solving with the Jacobian leaves only the part of the error that the implicit step does not damp.
            head_error = self._scheme.correction(water_error * (self.problem.mesh.volumes / step.implicit), 0.1)
            if head_error is not None:
                left = np.minimum(np.abs(head_error) * balance.capacity, 2 * left)
        initial, wetness = self._initial, balance.wetness
        change, has_gas = np.abs(balance.water - initial.water), partition.anywhere(wetness.content_slope)
        largest, highest = partition.largest(change, max(self._largest[0], 1e-4 * has_gas)), self._largest[1]
        error = relative_error(left, change, largest) if has_gas else 0.0
        if self._may_be_confined:
            slopes, heads = (wetness.content_slope, initial.wetness.content_slope), (balance.head, initial.head)
            of_heads, rise = _confined(
                self._specific_storage, slopes, wetness.relative_permeability, heads, left, balance.capacity
            )
            error = max(error, relative_error(of_heads, rise, highest := partition.largest(rise, highest)))
        self._trial_largest = largest, highest
        size = change + SMALL_VALUE * largest  # this scale never falls far, so an observation always counts as rising
        observed = self._watch.error(step, "water", left, size, size, largest, OBSERVED_WATER)
        return max((WATER_CONTENT if has_gas and self.problem.richards else HEADS).weigh(step, error), observed)

    def accept(self, step: Step, left: Array | None = None) -> None:
        if self.trial is not self.state:
            self._change.last = self._trial.water - self._balance.water
            self._balance, self.state, self._largest = self._trial, self.trial, self._trial_largest
            self._equations.accept(self._balance)
            self._settled_with = self._inputs(step) if self._is_steady(step) else None
        elif self._settled_with is not None:
            self._change.last = np.zeros(self.problem.mesh.size)
        else:
            self.book(step)
            return
        self._heads.accept(step, self._balance.head)
        self._contents.accept(step, self._balance.water)
        self.book(step)

    def excavate(self, term: str, cells: Indices, napl_content: Array | None) -> None:
        """Fill the pores that an excavated NAPL has left with water from outside, and book it under `term`."""
        if napl_content is None:
            return
        equations, before = self._equations, self._balance
        equations.set_napl_content(napl_content)
        wetness = equations.soils.evaluate(before.head - equations.elevation)
        added = wetness.content - before.wetness.content
        self._balance = replace(before, wetness=wetness, water=before.water + added)
        saturation, gas = wetness.content / self.problem.porosity, equations.gas_content(wetness)
        self.state = replace(self.state, water_content=self._balance.water, gas_content=gas, saturation=saturation)
        self.ledger.enter(term, float(partition.total(added * self.problem.mesh.volumes)), self._stored())

    def with_new_materials(self, problem: FlowProblem, term: str, napl_content: Array | None) -> "FlowSolver":
        if napl_content is not None:
            check_room(problem, napl_content)
        head = self.state.head if problem.transient else problem.initial_head
        problem = replace(problem, initial_head=head, initial_state=self._equations.lasting_state())
        later, before = FlowSolver(problem, napl_content, self._watch), self._balance
        water = later._balance.water + before.water - before.wetness.content  # keep the elastic storage
        later._initial = later._balance = replace(later._balance, water=water)
        later.state, later._contents = replace(later.state, water_content=water), Predictor(water)
        later.ledger, later._largest = self.ledger, self._largest
        self.ledger.enter(term, float(partition.total((water - before.water) * problem.mesh.volumes)), later._stored())
        return later

    def book(self, step: Step) -> None:
        """Enter a step in the water budget. If the flow has not changed, accepting a step needs nothing else."""
        rates = self._rates()
        self.ledger.book(step, self._gains.integrate(step, rates), rates, self._stored())
