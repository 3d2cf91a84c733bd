"""The observations and fields of a NAPL: the area and volume of a pool, and its thickness in a well."""

from collections.abc import Iterator
from functools import cache

import numpy as np

from rtsim.arrays import Array, Indices
from rtsim.case.build.probes import PlaneProbe, PointProbe, PoolProbe
from rtsim.case.loading import NumericalCase
from rtsim.engines.interface import Snapshot
from rtsim.flow.problem import FlowState, Well
from rtsim.mesh.domain import screen_pieces
from rtsim.mesh.sampling.shadows import plan_area
from rtsim.physics.three_phase import well_thickness
from rtsim.results.tables import per


class Pools:
    """The reader of NAPL values from snapshots. Each reading is (variable, value, unit), in the case's units."""

    def __init__(self, case: NumericalCase) -> None:
        self._case, self._mesh, self._units = case, case.site.mesh, case.site.document.units
        self._feet = self._mesh.centres[:, 2] - self._mesh.heights / 2
        self._screened = cache(self._screen)

    def _pores(self, snapshot: Snapshot) -> Array:
        return self._case.problem.ground(snapshot.stage).flow.porosity * self._mesh.volumes

    def saturation(self, snapshot: Snapshot) -> Array | None:
        """Return the NAPL saturation of each cell, or None if the case has no NAPL."""
        transport = self._case.problem.transport
        if snapshot.flow.pool is not None:
            return snapshot.flow.pool.saturation
        if snapshot.napl_moles is None or transport is None or transport.napl is None:
            return None
        volumes = self._mesh.total(transport.napl.cells, transport.napl.volume(snapshot.napl_moles))
        return volumes / self._pores(snapshot)

    def fields(self, snapshot: Snapshot) -> dict[str, Array]:
        saturation, pool = self.saturation(snapshot), snapshot.flow.pool
        values = {} if saturation is None else {"napl_saturation": saturation}
        if pool is not None:
            values["napl:entrapped"] = np.minimum(pool.entrapped, pool.saturation)
            values["napl:thickness"] = self._thickness(snapshot.flow, np.arange(self._mesh.size), self._feet)
        return values

    def pool(self, probe: PoolProbe, snapshot: Snapshot) -> Iterator[tuple[str, float, str]]:
        """Yield the plan area and the NAPL volume of the cells whose saturation reaches the probe's threshold."""
        saturation = self.saturation(snapshot)
        assert saturation is not None
        cells, site = probe.within & (saturation >= probe.threshold), self._case.site
        yield "area", plan_area(site.domain, cells) / site.length**2, f"{self._units.length.text}^2"
        yield "volume", float((saturation * self._pores(snapshot))[cells].sum()), "m^3"
        if probe.recovery and (pool := snapshot.flow.pool):
            yield "recoverable", float((pool.recoverable * self._pores(snapshot))[cells].sum()), "m^3"

    def _screen(self, probe: PointProbe) -> tuple[Indices, Array]:
        """Return the cells that a screen passes through, and its length in each."""
        cells, lows, highs, shares = screen_pieces(self._case.site.domain, probe.bottom, probe.bottom[2], probe.top[2])
        return cells, shares * (highs - lows)

    def _thickness(self, flow: FlowState, cells: Indices, foot: Array | float) -> Array:
        """Return, for each cell, the NAPL thickness in a well whose bottom is at the elevation `foot`.

        The thickness is in the case's unit. It is zero unless the cell's NAPL is mobile and not under suction.
        """
        pool, napl, mesh = flow.pool, self._case.problem.flow.napl, self._mesh
        assert pool is not None and napl is not None
        # A thin pool may reach no cell's centre. It then lies next to the water table, so at and below the table
        # the NAPL head need only reach the bottom of the cell.
        wet, (owner, neighbour) = flow.head >= mesh.centres[:, 2], (mesh.owners.cells, mesh.neighbours.cells)
        crossed = np.flatnonzero(wet[owner] != wet[neighbour])
        wet[owner[crossed]] = wet[neighbour[crossed]] = True
        reaches = pool.head[cells] >= (mesh.centres[:, 2] - wet * mesh.heights / 2)[cells]
        enters = reaches & (pool.relative_permeability[cells] > 0)
        thickness = well_thickness(pool.head[cells], flow.head[cells], napl.density, foot)
        return thickness * enters / self._case.site.length

    def point(self, probe: PointProbe, snapshot: Snapshot) -> Iterator[tuple[str, float, str]]:
        """Yield the saturation of a mobile NAPL at a point or a screen.

        A screen also gives the thickness in the well and, if asked, the NAPL transmissivity and the recoverable volume
        per area.
        """
        flow, problem, length = snapshot.flow, self._case.problem.ground(snapshot.stage).flow, self._case.site.length
        if flow.pool is None or problem.napl is None:
            return
        yield "napl_saturation", probe.stencil.of_cells(flow.pool.saturation, self._mesh.boundary.cells), "1"
        if probe.top[2] > probe.bottom[2]:
            cells, pieces = self._screened(probe)
            thickness = self._thickness(flow, cells, probe.bottom[2])
            weights = flow.pool.relative_permeability[cells] * self._mesh.heights[cells] * (thickness > 0)
            mean = float(np.average(thickness, weights=weights)) if weights.any() else 0.0
            yield "napl:thickness", mean, self._units.length.text
            if probe.recovery:
                level = np.sqrt(problem.conductivity[cells, 0] * problem.conductivity[cells, 1])
                own = level * flow.pool.relative_permeability[cells] * problem.napl.density * problem.napl.mobility
                unit, time = self._units.length.text, self._units.time
                yield (
                    "napl:transmissivity",
                    float(own @ pieces) * time.size.value / length**2,
                    f"{unit}^2{per(time.text)}",
                )
                free = (problem.porosity * flow.pool.recoverable)[cells]
                yield "napl:recoverable", float(free @ pieces) / length, unit

    def well(self, well: Well, flow: FlowState) -> Iterator[tuple[str, float, str]]:
        """Yield the NAPL rate of a well that skims."""
        if well.skims and flow.pool and (napl := self._case.problem.flow.napl):
            rate = flow.pool.rates[:, napl.terms.index(well.term)].sum()
            yield "napl", rate * self._units.time.size.value, "m^3" + per(self._units.time.text)

    def plane(self, probe: PlaneProbe, flow: FlowState) -> Iterator[tuple[str, float, str]]:
        """Yield the flow of mobile NAPL through a control plane."""
        if flow.pool is not None:
            discharge = probe.stencil.sum(flow.pool.face_flow, flow.pool.boundary_inflow)
            yield "napl", discharge * self._units.time.size.value, "m^3" + per(self._units.time.text)
