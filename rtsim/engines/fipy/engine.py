"""FiPy's flow and transport through the shared time steps."""

from collections.abc import Callable

import numpy as np

from rtsim.core.state import Part, State
from rtsim.core.step import Step
from rtsim.engines.fipy.flow import FipyFlow
from rtsim.engines.fipy.space import Space
from rtsim.engines.fipy.transport import FipySpecies
from rtsim.engines.interface import Problem, Snapshot
from rtsim.mesh.grid import Grid
from rtsim.transport.medium import Medium


class FipyModel:
    """The `Model` of the FiPy engine, which runs on one thread."""

    STATE = (
        Part("water", "flow"),
        Part("species", "_by_name"),
    )
    initial_step = float("inf")

    def __init__(self, problem: Problem, each: Callable, cores: int = 1) -> None:
        assert isinstance(problem.domain, Grid)
        self.problem, space = problem, Space(problem.domain)
        self.flow = FipyFlow(problem.flow, space)
        self._flow_changes = problem.flow.transient
        self.species = []
        if problem.transport is not None:
            self._medium = Medium(problem.transport, self.flow.state)
            self.species = [
                FipySpecies(problem.transport, one, space, self._medium) for one in problem.transport.species
            ]
        self._by_name = {one.species.name: one for one in self.species}

    def attempt(self, step: Step) -> float:
        tolerance, errors = self.problem.tolerance, [0.0]
        if self._flow_changes:
            errors.append(self.flow.attempt(step) / tolerance)
            if self.problem.transport is not None:
                self._medium = Medium(self.problem.transport, self.flow.trial)
        errors += [one.attempt(step, self._medium, tolerance, self.problem.watch) / tolerance for one in self.species]
        return float(np.max(errors))

    def accept(self, step: Step) -> None:
        (self.flow.accept if self._flow_changes else self.flow.book)(step)
        for one in self.species:
            one.accept(step)

    def solve_steady(self) -> None:
        for one in self.species:
            one.solve_steady(0.1 * self.problem.tolerance)

    def snapshot(self, time: float | None) -> Snapshot:
        ledgers = {"water": self.flow.steady_ledger() if time is None else self.flow.ledger}
        ledgers |= {one.species.name: one.account.ledger for one in self.species}
        return Snapshot(
            time, self.flow.state, ledgers, {one.species.name: one.solution.state(one.problem) for one in self.species}
        )

    def steady_flow(self) -> State:
        return {}
