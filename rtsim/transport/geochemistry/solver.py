"""Sequential splitting with a predictor: transport and reactions first, and then equilibrium in each cell.

During transport, solids and bubbles are assumed to exchange with the water at the previous step's rates. The
equilibrium step corrects that prediction. The splitting is therefore of second order, and has no error in a steady
state.
"""

from collections.abc import Mapping

import numpy as np

from rtsim.arrays import Array
from rtsim.chemistry.phreeqc.system import IONIC_STRENGTH, PROTONS
from rtsim.core import partition
from rtsim.core.state import CELL, Part, Role, Variable, path
from rtsim.core.step import Step
from rtsim.flow.problem import FlowState
from rtsim.physics.degassing import in_bubbles
from rtsim.solvers.error_control import EQUILIBRIUM, RETARDED, SMALL_VALUE, relative_error, shared_error
from rtsim.transport.geochemistry.cells import NEUTRAL, Cells, Equilibration
from rtsim.transport.geochemistry.handover import PredictedExchange
from rtsim.transport.geochemistry.problem import (
    CARBON,
    DEGASSING,
    DISSOLVED_CO2,
    FROM_SOLIDS,
    SPECIATION,
    Factors,
    Ground,
)
from rtsim.transport.problem import TransportProblem
from rtsim.transport.species import NOISE, SpeciesSolver

KNEE = 0.3  # below this fraction of the concentration before a step, `PredictedExchange` takes less than was predicted
TRACE_SHARE = 0.02  # the most that a species' implicit sorption may take up, as a fraction of the ionic strength


class _Row:
    """One row of an array of the solids, as named state, so that a run with other components can start from it."""

    STATE = (Variable("moles", "moles", "mol", CELL, Role.PRIMARY),)

    def __init__(self, array: Array, row: int) -> None:
        self._row = array[row]

    @property
    def moles(self) -> Array:
        return self._row

    @moles.setter
    def moles(self, values: Array) -> None:
        self._row[:] = values


class GeochemistrySolver:
    """The geochemical split operator. A step calls `predict`, solves the species, and then calls `react`."""

    STATE = (
        Part("minerals", "_minerals"),
        Part("sorbed", "_sorbed"),
        Part("sites", "_sites"),
        *(one._replace(attribute=f"cells.{one.attribute}") for one in Cells.STATE),
        Variable("mean_gains", "_gains", "mol/s", CELL),
        Variable("factor_trends", "_trends", "1/s", CELL),
    )

    def __init__(self, problem: TransportProblem, tolerance: float, cores: int) -> None:
        assert problem.geochemistry is not None
        given, size = problem.geochemistry, problem.mesh.size
        self.given, self._mesh, self._system = given, problem.mesh, given.system
        self.pores = problem.porosity * problem.mesh.volumes
        self.equilibration = Equilibration(problem, cores, tolerance)
        self.terms = {
            name: PredictedExchange(self.held(name, given.ground), given.lines(name), size)
            for name in dict.fromkeys([*given.carriers, *given.gases])
            if given.lines(name) or given.phases(name)
        }
        # The mean rate of gain [mol/s] over the last step, for each species and geochemical line of its budget.
        self._gains = {path(name, line): np.zeros(size) for name in self.terms for line in given.lines(name)}
        self._conditions = list(dict.fromkeys(one.conditions for one in problem.reactions if one.conditions))
        self._trends = [np.zeros(size) for _ in self._conditions]
        self.solvers: dict[str, SpeciesSolver] = {}

    @property
    def _minerals(self) -> dict[str, _Row]:
        return {name: _Row(self.cells.ground.solids.minerals, row) for row, name in enumerate(self._system.minerals)}

    @property
    def _sorbed(self) -> dict[str, _Row]:
        rows = {name: row for row, name in enumerate(self.given.components)} | dict(self.given.balances)
        moves = self.equilibration.moves
        return {name: _Row(self.cells.ground.sorbed, row) for name, row in rows.items() if moves[row]}

    @property
    def _sites(self) -> dict[str, _Row]:
        names = [*self._system.sites, *(f"area of {name}" for name in self._system.surfaces)]
        return {name: _Row(self.cells.ground.solids.sites, row) for row, name in enumerate(names)}

    def tie(self, solvers: Mapping[str, SpeciesSolver], flow: FlowState) -> None:
        """Connect to the species' solvers, which were built with this solver's `terms`, and set the initial state."""
        self.solvers = {name: solvers[name] for name in (*self.given.carriers, *self.terms)}
        totals = self.given.totals({name: solver.concentration for name, solver in self.solvers.items()})
        self.cells = self.equilibration.start(totals, flow.water_content * self._mesh.volumes)

    def held(self, name: str, ground: Ground) -> dict[str, Array]:
        """Return the moles of a species in each cell's solids, by phase.

        If the species has only one solid phase, that gets the whole amount. Any moles in the other are PHREEQC's
        rounding error.
        """
        if not (phases := self.given.phases(name)):
            return {}
        row = self.given.components.index(name)
        held = [ground.sorbed[row], self._system.mineral_contents[row] @ ground.solids.minerals]
        return dict(zip(phases, held if len(phases) == 2 else [held[0] + held[1]], strict=True))

    def _sorption(self, row: int) -> Array:
        """Return a component's sorbed moles divided by its dissolved concentration [m³], at the last equilibrium."""
        sorbed, dissolved = self.cells.ground.sorbed[row], self.cells.settled[row]
        known = (sorbed > 0) & (dissolved > 1e-20) & self.cells.ground.solids.sites.any(axis=0)
        return np.divide(sorbed, dissolved, out=np.zeros(len(sorbed)), where=known)

    def _share(self, name: str) -> Array | float:
        """Return the share of a component's dissolved total that its own species carries: all but carbon's free CO2."""
        if name != CARBON or self.given.volatile is None:
            return 1.0
        own, free = (self.solvers[one].accepted for one in (name, self.given.volatile))
        return own / np.maximum(own + free, 1e-300)

    def factors(self, cells: Cells | None = None) -> Factors:
        """Return the rate factor in each cell for each set of conditions, from `cells` or else the accepted state."""
        shown, rows = (cells or self.cells).shown, self._system.shown
        return {
            own: np.prod([one.factor(shown[rows.index(one.of)]) for one in own], axis=0) for own in self._conditions
        }

    def predict(self, step: Step) -> Factors:
        """Give each term its predicted exchange, and return the rate factors extrapolated to the end of the step."""
        minerals, sorbed = self.cells.expected(step)
        self._expected = bound = self.equilibration.bound(minerals, sorbed)
        # A trace component sorbs implicitly. A major ion cannot, since the ions it displaces would not be released.
        most = TRACE_SHARE * self.cells.shown[self._system.shown.index(IONIC_STRENGTH)] * self.pores
        self._before = before = self.equilibration.bound(self.cells.ground.solids.minerals, self.cells.ground.sorbed)
        gains = dict(self._gains)
        for balance in self.given.balances:
            gain = (before - bound)[balance.row] / step.size
            for name, own in zip(balance.carriers, (gain, -gain), strict=True):
                gains[path(name, FROM_SOLIDS)] = np.maximum(own, 0.0)
        for name, term in self.terms.items():
            solver = self.solvers[name]
            peak = max(solver.ceiling, partition.largest(solver.accepted), 1e-100)
            held = bound[self.given.components.index(name)] if term.held else 0.0
            gained = step.implicit * sum((gains[path(name, line)] for line in term.rates), np.zeros(self._mesh.size))
            implicit: Array | float = 0.0
            term.sharpens = bool(term.held) or SPECIATION in term.rates or partition.anywhere(partition.own(gained))
            if "sorbed" in term.held:
                row = self.given.components.index(name)
                implicit = np.minimum(whole := self._sorption(row), most / peak)
                held = held - sorbed[row] * self._share(name) * implicit / np.maximum(whole, 1e-300)
                term.sharpens = "mineral" in term.held or partition.anywhere(partition.own(implicit < whole))
            term.expect(held - gained, np.maximum(KNEE * solver.accepted, 10 * NOISE * peak), implicit)
        factors = zip(self.factors().items(), self._trends, strict=True)
        return {own: np.clip(now + step.size * trend, 0.0, 2 * now) for (own, now), trend in factors}

    def react(self, step: Step, flow: FlowState) -> None:
        """Equilibrate the cells, remove any bubbles, and correct the concentrations that the species' solvers found."""
        given, solvers, water = self.given, self.solvers, flow.water_content * self._mesh.volumes
        # Each species' moles in the water and in its `PredictedExchange`, before any geochemical gain is booked.
        moles = {name: solver.storage.water * solver.concentration for name, solver in solvers.items()}
        gains: dict[tuple[str, str], Array] = {}
        for name, term in self.terms.items():
            moles[name] += term.taken(solvers[name].concentration)
            moles[name] -= sum(map(solvers[name].account.carried, term.rates), np.zeros(1))
        # The carbon that is predicted to degas is withheld from PHREEQC.
        bubbles = np.zeros(len(water))
        if CARBON in given.gases:
            bubbles = np.clip(-step.size * self._gains[path(CARBON, DEGASSING)], 0.0, self._spare(moles))
        totals = given.totals({**moles, CARBON: moles.get(CARBON, 0.0) - bubbles})
        totals[PROTONS:] += self._before[PROTONS:]
        solved = given.totals({name: solver.concentration for name, solver in solvers.items()})
        terms = map(self.terms.get, given.components)
        traces = [row for row, term in enumerate(terms) if term and "sorbed" in term.held and not term.sharpens]
        dissolved, self._trial = self.equilibration.advance(self.cells, totals, solved, water, step, traces)

        values, free = dict(zip(given.components, dissolved, strict=False)), np.zeros(len(water))
        if CARBON in values:
            settled = self._trial.settled[given.components.index(CARBON)]
            share = self._trial.shown[self._system.shown.index(DISSOLVED_CO2)] / np.maximum(settled, 1e-300)
            free = np.minimum(share, 1.0) * values[CARBON]
        if given.gases:
            escaped = self._bubbles(moles | {CARBON: water * free + bubbles}, flow)
            gains |= {(name, DEGASSING): -own for name, own in escaped.items()}
            for name, own in escaped.items():
                if name == CARBON:
                    change = (bubbles - own) / np.maximum(water, 1e-300)
                    values[name], free = np.maximum(values[name] + change, 0.0), np.maximum(free + change, 0.0)
                else:
                    values[name] = self._spread(name, moles[name] - own)
        if given.volatile is not None:
            free = np.minimum(free, values[CARBON])
            values |= {CARBON: values[CARBON] - free, given.volatile: self._spread(given.volatile, water * free)}
            gains[given.volatile, SPECIATION] = water * free - moles[given.volatile]
            gains[CARBON, SPECIATION] = -gains[given.volatile, SPECIATION]
        for balance in given.balances:
            surplus, deficit = (solvers[name].concentration for name in balance.carriers)
            values |= zip(balance.carriers, _parted(surplus, deficit, dissolved[balance.row]), strict=True)
            gains |= {(name, FROM_SOLIDS): water * values[name] - moles[name] for name in balance.carriers}

        self._trial_gains = {path(*key): own / step.size for key, own in gains.items()}
        for name, term in self.terms.items():
            carried = solvers[name].account.carried
            term.held = self.held(name, self._trial.ground)
            term.rates = {line: (gains[name, line] - carried(line)) / step.implicit for line in term.rates}
            solvers[name].correct(values[name])

    def _spare(self, moles: Mapping[str, Array]) -> Array:
        """Return the moles of carbon in each cell beyond those that its solids are predicted to hold."""
        row, volatile = self.given.components.index(CARBON), self.given.volatile
        return np.maximum(moles[CARBON] + (moles[volatile] if volatile else 0.0) - self._expected[row], 0.0)

    def _spread(self, name: str, in_water: Array) -> Array:
        """Return a species' concentration after the moles in its water are set to `in_water`.

        The change is shared at equilibrium among the water, the gas and the solids.
        """
        solver = self.solvers[name]
        change = in_water - solver.storage.water * solver.concentration
        return np.maximum(solver.concentration + change / np.maximum(solver.retention, 1e-300), 0.0)

    def _bubbles(self, in_water: Mapping[str, Array], flow: FlowState) -> dict[str, Array]:
        """Return the moles of each gas that leave as bubbles over the step, by cell.

        They include the degassing in the BDF2 history term, which counts as having left already.
        """
        moles, capacities, gone = [], [], []
        for name in self.given.gases:
            room = (solver := self.solvers[name]).storage.fluids + solver.storage.sorption
            whole = np.maximum(in_water[name] + (room - solver.storage.water) * solver.concentration, 0.0)
            gone.append(np.clip(-solver.account.carried(DEGASSING), 0.0, whole))
            capacities.append(np.maximum(room, 1e-300))
            moles.append(whole - gone[-1])
        pressure_head = flow.head - self._mesh.centres[:, 2]
        below = (pressure_head >= 0) | ((flow.gas_content <= 0) & (flow.saturation >= 1))
        henry, temperature = np.array(list(self.given.gases.values())), self._system.temperature
        found = in_bubbles(np.array(moles) * below, np.array(capacities), henry, pressure_head.clip(0), temperature)
        return dict(zip(self.given.gases, found + gone, strict=True))

    def error(self, step: Step, of_rates: Mapping[SpeciesSolver, Array]) -> float:
        """Return the largest of the relative splitting errors, and of the truncation errors of the signed balances.

        A splitting error is what a second pass would change through the fluxes and the reaction rates, relative to all
        that a cell holds in water and solids. `of_rates` has the part from the rates.
        """
        given, solvers, errors = self.given, self.solvers, []
        for solver in dict.fromkeys([*(solvers[name] for name in self.terms), *of_rates]):
            if (name := solver.species.name) not in given.hidden:
                error, whole = of_rates.get(solver, np.zeros(self._mesh.size)), solver.result
                if name in self.terms:
                    error = error + solver.splitting_error()
                    whole = whole + sum(self.terms[name].held.values(), 0.0) / np.maximum(solver.storage.fluids, 1e-300)
                errors.append(_size(step, error, whole, solver.error_scale))
                if name in self.terms and "sorbed" in self.terms[name].held:
                    errors.append(self._retarded_error(step, solver, given.components.index(name)))
        bound = self.equilibration.bound(self._trial.ground.solids.minerals, self._trial.ground.sorbed)
        for balance in given.balances:
            surplus, deficit = (solvers[name] for name in balance.carriers)
            value, least = np.abs(surplus.result - deficit.result), 10 * NEUTRAL[balance.row]
            errors.append(_size(step, surplus.damped_error() - deficit.damped_error(), value, least))
            value += np.abs(bound[balance.row]) / np.maximum(surplus.retention, 1e-300)
            errors.append(_size(step, surplus.splitting_error() - deficit.splitting_error(), value, least))
        return max(errors)

    def _retarded_error(self, step: Step, solver: SpeciesSolver, row: int) -> float:
        """Return the relative splitting error from the part of a component's sorption that is not implicit.

        Such sorption multiplies the BDF2 error of a step by the retardation factor R, and a front carries that error
        along. It is weighted by √R, so that the errors of all steps add up to the same whatever R is.
        """
        explicit = np.maximum(self._sorption(row) - self.terms[solver.species.name].sorption, 0.0)
        error = solver.splitting_error(explicit) * np.sqrt(1 + explicit / np.maximum(solver.retention, 1e-300))
        return float(RETARDED.weigh(step, relative_error(error * (explicit > 0), solver.result, solver.error_scale)))

    @property
    def trial_factors(self) -> Factors:
        """The rate factors after the equilibrium of the step that is being attempted."""
        return self.factors(self._trial)

    def accept(self, step: Step) -> None:
        if step.number:  # a first step may hold a jump
            pairs = zip(self.trial_factors.values(), self.factors().values(), strict=True)
            self._trends = [(new - old) / step.size for new, old in pairs]
            # Each call of PHREEQC makes the dissolved CO2 jump a little. Its rate is averaged with the previous one,
            # since extrapolating the whole jump would cause lasting oscillations.
            self._gains = {
                key: (own + self._gains[key]) / 2 if key.endswith(SPECIATION) else own
                for key, own in self._trial_gains.items()
            }
        self.cells = self._trial


def _size(step: Step, error: Array, value: Array, least_scale: float) -> float:
    """Return the relative size of an `error`: its weighted norm, or the part that all cells share if that is larger."""
    scale = max(partition.largest(partition.own(value)), least_scale, 1e-30)
    local = EQUILIBRIUM.weigh(step, relative_error(error, value, scale))
    return float(max(local, shared_error(error, value, SMALL_VALUE * scale)))


def _parted(surplus: Array, deficit: Array, balance: Array) -> tuple[Array, Array]:
    """Return a non-negative surplus and deficit whose difference is the new signed `balance`.

    The larger of the two takes the change, but loses at most half of itself. The two are not cancelled against each
    other, since the BDF2 history term would then make them negative.
    """
    change = balance - (surplus - deficit)
    larger = surplus >= deficit
    own = np.maximum(np.where(larger, change, -change), -0.5 * np.maximum(surplus, deficit))
    other = own - np.where(larger, change, -change)
    return surplus + np.where(larger, own, other), deficit + np.where(larger, other, own)
