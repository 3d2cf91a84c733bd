"""The time stepping of water and a mobile NAPL, with its error estimate and the two budgets."""

from dataclasses import replace

import numpy as np

from rtsim.arrays import Array, Indices
from rtsim.compiled import kernel
from rtsim.core import partition
from rtsim.core.budget import Ledger
from rtsim.core.history import BdfHistory
from rtsim.core.state import CELL, Declarations, Entry, Part, State, Variable, adopt, primary, state_of, within
from rtsim.core.step import Step
from rtsim.flow.cell_heads import check_not_dried_out
from rtsim.flow.multiphase.equations import TwoPhaseBalance, TwoPhaseEquations
from rtsim.flow.multiphase.inventory import Inventory
from rtsim.flow.multiphase.iteration import moved_by, solve
from rtsim.flow.problem import FlowProblem, FlowState, MobileNapl, Pool
from rtsim.flow.solver import BOOKS, FlowSolver, check_room, storage_term
from rtsim.solvers.error_control import TWO_PHASES, Predictor, relative_error


class TwoPhaseFlow:
    """The `FlowModel` of water and a mobile NAPL, which are solved together."""

    VARIABLES: Declarations = (
        *BOOKS,
        *within("state", "flow", FlowState.VARIABLES),
        *within("state.pool", "flow/napl", Pool.VARIABLES),
        *within("_balance", "balance", TwoPhaseBalance.VARIABLES),
        Variable("balance/last_change", "_change.last", "1", CELL),
        Part("predictor", "_predictors"),
        Part("", "_equations"),
        Part("napl", "_inventory"),
        Variable("napl/effective_saturation", "_saturation", "1", CELL),
        Variable("napl/last_dissolved", "_dissolved.last", "m^3", load=np.asarray),
        Part("napl/budget", "napl_ledger"),
    )

    def __init__(self, problem: FlowProblem, napl: MobileNapl) -> None:
        self.problem, self._napl, mesh = problem, napl, problem.mesh
        self._equations = equations = TwoPhaseEquations(problem, napl)
        volumes = napl.initial * problem.porosity * mesh.volumes
        self._inventory = Inventory(mesh, equations.link_cells, napl.composition, volumes)
        adopt(self._inventory, {name.removeprefix("napl/"): one for name, one in problem.initial_state.items()})
        adopt(equations, problem.initial_state)
        head = FlowSolver(problem, volumes / mesh.volumes).state.head - equations.water.datum
        self._saturation = volumes / equations.capacity
        equations.water.find_front(head)
        equations.prepare(None, head, self._saturation, self._saturation > 0)
        self._initial = self._balance = self._trial = equations.balance(head, self._saturation, None, volumes)
        for law in equations.water.laws if problem.initial_head is None else ():
            law.begin_steady(head[law.cells], self._balance.water.wetness)
        equations.pores.remember(self._balance.phases, self._saturation)
        predicted = {"head": head, "napl_saturation": self._saturation, "stored_water": self._balance.water.water}
        self._predictors = {name: Predictor(values) for name, values in predicted.items()}
        self._change, self._gains, self._dissolved = BdfHistory(mesh.size), BdfHistory(len(problem.terms)), BdfHistory()
        self._terms = [*napl.terms, "dissolution", *problem.earthworks]
        rates = self._by_term(napl.composition[:, None] * self._balance.inflow)
        self.state = self._state(self._balance, self._inventory.volumes, 0 * rates, rates)
        self.ledger = Ledger(problem.terms, self._water(), problem.by_term(self.state.link_inflow))
        self.napl_ledger = Ledger(self._terms, {"napl": volumes}, self._booked(rates, 0.0))

    @property
    def STATE(self) -> Declarations:
        return self.VARIABLES + (Variable("stage/stored_water", "_initial.water.water", "1", CELL),) * (
            self.problem.start > 0
        )

    def _water(self) -> dict[str, Array]:
        return {"water": self._balance.water.water * self.problem.mesh.volumes}

    def _by_term(self, values: Array) -> Array:
        """Add up values by component and link into values by component and term."""
        rows = [np.bincount(self._equations.link_terms, row, len(self._napl.terms)) for row in values]
        return partition.summed(np.array(rows, float))

    def _booked(self, by_component: Array, dissolved: float) -> Array:
        """Return the NAPL budget's entries: each term summed over the components, then dissolution and earthworks."""
        return np.array([*by_component.sum(axis=0), -dissolved, *[0.0] * len(self.problem.earthworks)])

    def _state(self, balance: TwoPhaseBalance, volumes: Array, gains: Array, rates: Array) -> FlowState:
        equations, pores = self._equations, self.problem.porosity * self.problem.mesh.volumes
        equations.soils.napl_content = balance.saturation * equations.capacity / self.problem.mesh.volumes
        saturation = volumes[:-1].sum(axis=0) / pores
        staying = equations.pores.immobile(balance.phases) * equations.capacity / pores
        pool = Pool(
            saturation=saturation,
            entrapped=balance.phases.entrapped * equations.capacity / pores,
            head=balance.potential[0] / self._napl.density + equations.water.datum,
            relative_permeability=balance.phases.napl_kr[0],
            face_flow=balance.face_flow,
            boundary_inflow=self.problem.mesh.by_boundary_face(equations.link_faces, balance.inflow),
            volumes=volumes[:-1],
            gains=gains,
            rates=rates,
            recoverable=np.maximum(saturation - staying, 0.0) * (balance.phases.napl_kr[0] > 0),
        )
        return replace(equations.water.state(balance.water), pool=pool)

    def ledgers(self, steady: bool) -> dict[str, Ledger]:
        return {"water": self.ledger, "napl": self.napl_ledger}

    def steady_state(self) -> State:
        return {}

    def attempt(self, step: Step, napl_content: Array | None = None) -> float:
        """Solve a step into `trial`, and return its relative error."""
        equations, inventory, before = self._equations, self._inventory, self._balance
        equations.water.find_front(before.water.head)
        equations.prepare(step, before.water.head, self._saturation, before.phases.napl_kr[0] > 0)
        storage = storage_term(equations.water, before.water, self._change, step, self.problem.specific_storage)
        start = inventory.start(step, equations.pores.immobile(before.phases) * equations.capacity)
        heads, saturations, _ = self._predictors.values()
        change = np.array([heads.predict(step) - heads.value, saturations.cautious(step) - saturations.value])
        head, saturation = moved_by(equations, replace(before, saturation=self._saturation), change)
        balance = solve(equations, head, saturation, storage, start, self.napl_ledger.moved)
        check_not_dried_out(equations.water, balance.water)
        inventory.move(step, balance.face_flow, balance.inflow, balance.potential[0])
        self._trial = balance
        self.trial = self._state(
            balance, inventory.trial, *map(self._by_term, (inventory.gains[:-1], inventory.rates[:-1]))
        )
        error = TWO_PHASES.weigh(step, self._error(step, balance))
        # The default tolerance then allows an overshoot of 0.006, at any time.
        return max(error, self._overshoot(step, start) ** 1.5)

    def _overshoot(self, step: Step, start: Array) -> float:
        """Return how far BDF2's history term leaves a saturation outside the range of its neighbours, at a front.

        Capillarity removes such an overshoot at once, so a large one counts only as far as the implicit step does not
        damp it. Behind a shock it would stay, unless the front takes at least two steps to cross a cell.
        """
        equations, mesh = self._equations, self.problem.mesh
        low, high = _range_round(mesh.owners.cells, mesh.neighbours.cells, self._saturation)
        excess = start - np.clip(start, low * equations.capacity, high * equations.capacity)
        if (largest := partition.largest(np.abs(excess / equations.capacity))) < 1e-3:
            return float(largest)
        left = equations.correction(
            np.array([-excess * (self._trial.phases.water[1] == 0), excess]) / step.implicit, 0.1
        )
        return float(largest if left is None else min(partition.largest(np.abs(left[1])), largest))

    def _error(self, step: Step, balance: TwoPhaseBalance) -> float:
        """Return the larger of a step's relative errors in the water content and in the NAPL saturation."""
        _, saturations, contents = self._predictors.values()
        change = balance.water.water - self._initial.water.water
        largest = partition.largest(np.abs(change), 1e-4)
        of_water = relative_error(contents.error(step, balance.water.water), change, largest)
        scale = partition.largest(balance.saturation, 0.01)
        return max(of_water, relative_error(saturations.error(step, balance.saturation), balance.saturation, scale))

    def accept(self, step: Step, left: Array | None = None) -> None:
        """Keep the last attempt.

        `left` is the volume of each component in each cell after dissolution, if there is any.
        """
        equations, inventory, balance, pool = self._equations, self._inventory, self._trial, self.trial.pool
        assert pool is not None
        dissolved = inventory.accept(step, left)
        self._change.last, self._balance = balance.water.water - self._balance.water.water, balance
        self._saturation = inventory.volumes.sum(axis=0) / equations.capacity
        equations.pores.remember(balance.phases, self._saturation)
        self.state = self._state(balance, inventory.volumes, pool.gains, pool.rates)
        equations.water.accept(balance.water)
        for predictor, values in zip(
            self._predictors.values(), (balance.water.head, balance.saturation, balance.water.water), strict=True
        ):
            predictor.accept(step, values)

        rates = self.problem.by_term(self.state.link_inflow)
        self.ledger.book(step, self._gains.integrate(step, rates), rates, self._water())
        total = float(partition.total(dissolved))
        rate = float(self._dissolved.differentiate(step, np.array(total)))
        stored = {"napl": np.maximum(balance.saturation * equations.capacity - inventory.trial[-1] - dissolved, 0.0)}
        self.napl_ledger.book(step, self._booked(pool.gains, total), self._booked(pool.rates, rate), stored)

    def excavate(self, term: str, cells: Indices, napl_content: Array | None) -> None:
        """Remove the NAPL from `cells`. They keep their heads, and take the water content that goes with those."""
        equations, inventory, before, pool = self._equations, self._inventory, self._balance.water, self.state.pool
        assert pool is not None
        inventory.volumes, self._saturation = inventory.volumes.copy(), self._saturation.copy()
        taken = partition.total(inventory.volumes[:-1, cells].sum(axis=0))
        inventory.volumes[:, cells], self._saturation[cells] = 0.0, 0.0
        balance = equations.balance(before.head, self._saturation, None, self._saturation)
        added = balance.water.wetness.content - before.wetness.content
        self._balance = replace(balance, water=replace(balance.water, water=before.water + added))
        equations.pores.remember(balance.phases, self._saturation)
        self.state = self._state(self._balance, inventory.volumes, pool.gains, pool.rates)
        self.ledger.enter(term, float(partition.total(added * self.problem.mesh.volumes)), self._water())
        self.napl_ledger.enter(term, -taken, {"napl": inventory.volumes[:-1].sum(axis=0)})

    def with_new_materials(self, problem: FlowProblem, term: str, napl_content: Array | None) -> "TwoPhaseFlow":
        """Return a model that continues in the materials of another `problem`.

        The NAPL stays where it is, up to any given `napl_content`. Water fills the space that dissolved NAPL has left.
        """
        assert problem.napl is not None
        mesh, before, volumes = problem.mesh, self._balance.water, self._inventory.volumes.copy()
        volumes[-1] = 0.0
        if napl_content is not None:
            volumes *= np.minimum(napl_content * mesh.volumes / np.maximum(volumes.sum(axis=0), 1e-300), 1.0)
        check_room(problem, content := volumes.sum(axis=0) / mesh.volumes)
        napl, kept = replace(problem.napl, initial=content / problem.porosity), primary(state_of(self._equations))
        kept |= self._equations.water.lasting_state()
        kept["napl/volumes"] = Entry(volumes)
        later = TwoPhaseFlow(replace(problem, napl=napl, initial_head=self.state.head, initial_state=kept), napl)
        water = later._balance.water.water + before.water - before.wetness.content  # keep the elastic storage
        later._initial = later._balance = replace(later._balance, water=replace(later._balance.water, water=water))
        later.state, later._predictors["stored_water"] = replace(later.state, water_content=water), Predictor(water)
        later.ledger, later.napl_ledger = self.ledger, self.napl_ledger
        self.ledger.enter(term, float(partition.total((water - before.water) * mesh.volumes)), later._water())
        return later


@kernel
def _range_round(owner: Indices, neighbour: Indices, values: Array) -> tuple[Array, Array]:
    """Return the lowest and the highest value among each cell and its neighbours."""
    low, high = values.copy(), values.copy()
    for face in range(len(owner)):
        for one, other in ((owner[face], neighbour[face]), (neighbour[face], owner[face])):
            low[one], high[one] = min(low[one], values[other]), max(high[one], values[other])
    return low, high
