"""What a snapshot shows of a NAPL: the area and the volume of a pool, and its thickness in a well."""

from collections.abc import Iterator
from functools import cache

import numpy as np

from rtsim.arrays import Array, Indices
from rtsim.case.build.probes import PlaneProbe, PointProbe, PoolProbe
from rtsim.case.loading import NumericalCase
from rtsim.engines.interface import Snapshot
from rtsim.flow.problem import FlowState
from rtsim.mesh.domain import screen_pieces
from rtsim.mesh.sampling.shadows import shadow_area
from rtsim.physics.three_phase import well_thickness
from rtsim.results.tables import per


class Pools:
    def __init__(self, case: NumericalCase) -> None:
        self._case, self._mesh, self._units = case, case.site.mesh, case.site.document.units
        self._pores = case.problem.flow.porosity * self._mesh.volumes
        self._screened = cache(self._screen)

    def saturation(self, snapshot: Snapshot) -> Array | None:
        transport = self._case.problem.transport
        if snapshot.flow.pool is not None:
            return snapshot.flow.pool.saturation
        if snapshot.napl_moles is None or transport is None or transport.napl is None:
            return None
        return self._mesh.total(transport.napl.cells, transport.napl.volume(snapshot.napl_moles)) / self._pores

    def fields(self, snapshot: Snapshot) -> dict[str, Array]:
        saturation, pool = self.saturation(snapshot), snapshot.flow.pool
        values = {} if saturation is None else {"napl_saturation": saturation}
        if pool is not None:
            values["napl:entrapped"] = np.minimum(pool.entrapped, pool.saturation)
            values["napl:thickness"] = self._thickness(snapshot.flow, np.arange(self._mesh.size))
        return values

    def pool(self, probe: PoolProbe, snapshot: Snapshot) -> Iterator[tuple[str, float, str]]:
        saturation = self.saturation(snapshot)
        assert saturation is not None
        cells, site = probe.within & (saturation >= probe.threshold), self._case.site
        yield "area", shadow_area(site.domain, cells) / site.length**2, f"{self._units.length.text}^2"
        yield "volume", float(saturation[cells] @ self._pores[cells]), "m^3"

    def _screen(self, probe: PointProbe) -> Indices:
        return screen_pieces(self._case.site.domain, probe.bottom, probe.bottom[2], probe.top[2])[0]

    def _thickness(self, flow: FlowState, cells: Indices) -> Array:
        """NAPL enters a well only where it can move, and is not under suction."""
        pool, napl, mesh = flow.pool, self._case.problem.flow.napl, self._mesh
        assert pool is not None and napl is not None
        # A thin pool may rise to no cell's centre, but then it lies next to the water table.
        wet, (owner, neighbour) = flow.head >= mesh.centres[:, 2], (mesh.owners.cells, mesh.neighbours.cells)
        crossed = np.flatnonzero(wet[owner] != wet[neighbour])
        wet[owner[crossed]] = wet[neighbour[crossed]] = True
        reaches = pool.head[cells] >= (mesh.centres[:, 2] - wet * mesh.heights / 2)[cells]
        enters = reaches & (pool.relative_permeability[cells] > 0)
        return well_thickness(pool.head[cells], flow.head[cells], napl.density) * enters / self._case.site.length

    def point(self, probe: PointProbe, flow: FlowState) -> Iterator[tuple[str, float, str]]:
        if flow.pool is None:
            return
        saturation = flow.pool.saturation
        yield "napl_saturation", probe.stencil.bounded(saturation, saturation.take(self._mesh.boundary.cells)), "1"
        if probe.top[2] > probe.bottom[2]:
            cells = self._screened(probe)
            thickness = self._thickness(flow, cells)
            weights = flow.pool.relative_permeability[cells] * self._mesh.heights[cells] * (thickness > 0)
            mean = float(np.average(thickness, weights=weights)) if weights.any() else 0.0
            yield "napl:thickness", mean, self._units.length.text

    def plane(self, probe: PlaneProbe, flow: FlowState) -> Iterator[tuple[str, float, str]]:
        if flow.pool is not None:
            discharge = probe.stencil.sum(flow.pool.face_flow, flow.pool.boundary_inflow)
            yield "napl", discharge * self._units.time.size.value, "m^3" + per(self._units.time.text)
