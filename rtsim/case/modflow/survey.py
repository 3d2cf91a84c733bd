"""One pass through MODFLOW's output, which checks every time step and records what is needed to read it later."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from rtsim.arrays import Array, Mask
from rtsim.io.faults import Fault
from rtsim.io.modflow.grid import ModflowGrid
from rtsim.io.modflow.output import SAVE_FLOWS, Flows, Output
from rtsim.io.modflow.simulation import Simulation

SAME = 1e-6  # relative tolerance within which the flows of two steps belong to one interval
UNCONVERGED = 0.05  # the most that the cells' residuals may add up to, as a share of the inflow


@dataclass(eq=False)
class Package:
    """What a MODFLOW package does over the whole run. `gives` and `takes` mark the nodes where it ever does so."""

    kind: str
    gives: Mask
    takes: Mask
    lowest: dict[str, float] = field(default_factory=dict)  # by auxiliary column: its lowest inflow value, at most 0


class OutputSummary:
    """A checked summary of all of MODFLOW's time steps.

    Successive steps with the same flows and no change in storage, as in a steady period, make one interval. `wettest`
    is each active cell's highest saturation.
    """

    def __init__(self, simulation: Simulation, grid: ModflowGrid, output: Output) -> None:
        self._simulation, self._grid, self._output = simulation, grid, output
        self.packages: dict[str, Package] = {}
        self.last_steps: list[int] = []  # the index of the last time step of each interval
        self.is_steady: list[bool] = []
        self.residual = 0.0  # the largest of any step, as a share of the water that enters
        self.wettest, first = np.zeros(len(grid.nodes)), None
        for place in range(len(output.steps)):
            flows = output.read(place)
            self._check(place, flows)
            self._note_packages(flows)
            self.wettest = np.maximum(self.wettest, saturation(grid, flows.heads, flows.saturation))
            if first is not None and self.is_steady[-1] and _same(first, flows):
                self.last_steps[-1] = place
            else:
                first = flows
                self.last_steps.append(place)
                self.is_steady.append(not flows.storage.any())
        if not self.is_steady[0]:
            self.wettest = np.maximum(self.wettest, saturation(grid, simulation.starting_heads, None))

    def _note_packages(self, flows: Flows) -> None:
        for name, kind, nodes, rates, auxiliary in flows.packages:
            if name not in self.packages:
                self.packages[name] = Package(kind, *np.zeros((2, len(flows.heads)), dtype=bool))
            own = self.packages[name]
            own.gives[nodes[rates > 0]], own.takes[nodes[rates < 0]] = True, True
            for column, values in auxiliary.items():
                own.lowest[column] = values[rates > 0].min(initial=own.lowest.get(column, 0.0))

    def _check(self, place: int, flows: Flows) -> None:
        """Check that the flows of the time step `place` are complete, and that MODFLOW converged in it.

        MODFLOW saves each cell's water-balance residual. If the saved flows add up to anything else, some flows were
        not saved.
        """
        grid, name, when = self._grid, self._simulation.budget.name, self._output.when(place)
        if len(flows.connections) != len(grid.nodes) + 2 * len(grid.places) or len(flows.heads) != np.prod(grid.shape):
            raise Fault("", f"{name} is of another grid than {self._simulation.grid.name}; run MODFLOW again")
        if self._simulation.has_thickstrt and flows.saturation is None:
            advice = "add SAVE_SATURATION to the options of its NPF package, and run it again"
            raise Fault("", f"has THICKSTRT, so its heads do not tell how much water its cells hold; {advice}")
        between, count = flows.connections[grid.places], len(grid.nodes)
        outside, passing = flows.storage.copy(), np.abs(flows.storage)
        for entries in flows.packages:
            outside += np.bincount(entries.nodes, entries.flows, len(outside))
            passing += np.bincount(entries.nodes, np.abs(entries.flows), len(outside))
        net = outside[grid.nodes] + np.bincount(grid.first, between, count) - np.bincount(grid.second, between, count)
        entering, residual = passing.sum() / 2, flows.connections[grid.diagonal]
        passing = passing[grid.nodes] + sum(
            np.bincount(own, np.abs(between), count) for own in (grid.first, grid.second)
        )
        if not np.isfinite(net).all() or not np.isfinite(flows.heads).all():
            raise Fault("", f"its output has values that are not numbers in {when}; see MODFLOW's listing file")
        # Versions before 6.2.1 save no residual, so with them only a large missing term can be detected.
        allowed = 1e-6 * passing + 1e-12 * passing.max() if residual.any() else 0.01 * passing + 1e-4 * entering
        if (excess := np.abs(net - residual) - allowed).max() > 0:
            cell = int(excess.argmax())
            lack = f"the flows of the cell {grid.label(grid.nodes[cell])} are off by {abs(net - residual)[cell]:.3g}"
            raise Fault("", f"{name} lacks a package or the storage: in {when} {lack}; {SAVE_FLOWS}")
        # Where next to nothing flows, the flows are no more than the solver's noise.
        share = (
            float(np.abs(net).sum() / entering) if entering > 1e-7 * self._pores / self._simulation.duration else 0.0
        )
        if share > UNCONVERGED and np.abs(net).sum() > 1e-4 * self._pores / self._simulation.duration:
            advice = "lower OUTER_DVCLOSE, INNER_DVCLOSE and INNER_RCLOSE in its IMS package, and run it again"
            raise Fault(
                "", f"MODFLOW has not converged in {when}: its cells' errors are {share:.0%} of the inflow; {advice}"
            )
        self.residual = max(self.residual, share)

    @cached_property
    def _pores(self) -> float:
        """A rough pore volume in MODFLOW's units, which sets the scale for a negligible flow."""
        grid = self._grid
        return float(0.2 * (grid.tops - grid.bottoms).mean() * np.ptp(grid.outlines, axis=(0, 1)).prod())


def saturation(grid: ModflowGrid, heads: Array, saved: Array | None) -> Array:
    """Return the share of each active cell's thickness that is below the water table.

    MODFLOW's `saved` saturations are used if there are any.
    """
    if saved is not None:
        return np.clip(saved[grid.nodes], 0.0, 1.0)
    share = np.clip((heads[grid.nodes] - grid.bottoms) / (grid.tops - grid.bottoms), 0.0, 1.0)
    return np.where(grid.is_convertible, share, 1.0)


def _same(first: Flows, second: Flows) -> bool:
    """Return whether `second` has no storage change, and the flows, heads and auxiliary values of `first`."""

    def near(one: Array, other: Array, least: float) -> bool:
        return one.shape == other.shape and bool(np.allclose(one, other, rtol=SAME, atol=least))

    least = 1e-2 * SAME * np.abs(first.connections).max()
    if second.storage.any() or len(first.packages) != len(second.packages):
        return False
    for one, other in zip(first.packages, second.packages, strict=True):
        if one[:2] != other[:2] or not (np.array_equal(one.nodes, other.nodes) and near(one.flows, other.flows, least)):
            return False
        if not all(np.array_equal(values, other.auxiliary[name]) for name, values in one.auxiliary.items()):
            return False
    return near(first.connections, second.connections, least) and near(first.heads, second.heads, 1e-6)
