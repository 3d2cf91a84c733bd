"""What a snapshot shows, in the units of the case: at its observations, and as fields."""

from collections.abc import Iterator

import numpy as np

from rtsim.arrays import Array
from rtsim.case.describing import unit_for
from rtsim.case.loading import NumericalCase
from rtsim.case.probes import PlaneProbe, PlumeProbe, PointProbe
from rtsim.engines.interface import Snapshot
from rtsim.mesh.sampling import farthest_reach
from rtsim.results.pathways import Pathways
from rtsim.results.tables import per, shown_time

Reading = tuple[str, float, str]  # variable, value, unit


class Observer:
    def __init__(self, case: NumericalCase) -> None:
        self.case, self.grid = case, case.site.grid
        self.units = units = case.site.document.units
        self.length, self.duration = units.length.size.value, units.time.size.value
        self.per_time = per(units.time.text)
        species = case.site.document.species
        self.dissolved, self.solids = (
            [name for name in species if species[name].solid == solid] for solid in (False, True)
        )
        molar_masses = {name: given.molar_mass for name, given in species.items()}
        # For each species, the SI size of the units in which it is shown.
        self.concentration = {name: unit_for(case.site, name).size.molar(mass) for name, mass in molar_masses.items()}
        self.mass = {name: units.mass.size.molar(mass) for name, mass in molar_masses.items()}
        self.warnings: dict[str, str] = {}  # by what they are about, so that each is given once
        self.beyond_the_grid: set[str] = set()  # the plumes that reached its edge when they were last observed
        self.pathways = Pathways(case.site.chemistry)

    def time(self, seconds: float | None) -> float | None:
        return shown_time(seconds, self.duration)

    def observe(self, snapshot: Snapshot) -> Iterator[tuple[str, Reading]]:
        self._look_for_ponding(snapshot)
        for name, probe in self.case.probes.items():
            if isinstance(probe, PointProbe):
                readings = self._point(probe, snapshot)
            elif isinstance(probe, PlaneProbe):
                readings = self._plane(probe, snapshot)
            else:
                readings = self._plume(name, probe, snapshot)
            yield from ((name, reading) for reading in readings)

    def _point(self, probe: PointProbe, snapshot: Snapshot) -> Iterator[Reading]:
        flow, stencil, units = snapshot.flow, probe.stencil, self.units
        head = stencil.sum(flow.head, flow.boundary_head)
        yield "head", head / self.length, units.length.text
        yield "pressure_head", (head - (probe.bottom[2] + probe.top[2]) / 2) / self.length, units.length.text
        yield "saturation", stencil.bounded(flow.saturation, flow.saturation.take(self.grid.mesh.boundary.cells)), "1"
        for name, solute in snapshot.solutes.items():
            value = stencil.bounded(solute.concentration, solute.boundary_concentration)
            yield name, value / self.concentration[name], unit_for(self.case.site, name).text

    def _plane(self, probe: PlaneProbe, snapshot: Snapshot) -> Iterator[Reading]:
        water = probe.stencil.sum(snapshot.flow.face_flow, snapshot.flow.boundary_inflow)
        yield "water", water * self.duration, "m^3" + self.per_time
        for name in self.dissolved:
            solute = snapshot.solutes[name]
            discharge = probe.stencil.sum(solute.face_flux, solute.boundary_influx)
            yield name, discharge * self.duration / self.mass[name], self.units.mass.text + self.per_time

    def _plume(self, name: str, probe: PlumeProbe, snapshot: Snapshot) -> Iterator[Reading]:
        mesh, flow = self.grid.mesh, snapshot.flow
        values = snapshot.solutes[probe.species].concentration
        below = (flow.head >= mesh.centres[:, 2]) | (not self.case.problem.flow.richards)
        sign = probe.sign
        if sign is None:  # the way that the water moves where the plume is
            carried = flow.face_flow * (below & (values >= probe.threshold)).take(mesh.owners.cells)
            sign = -1 if carried @ mesh.owners.normals[:, probe.axis] < -1e-6 * np.abs(carried).sum() else 1
        reach = farthest_reach(self.grid, values, below, probe.threshold, probe.axis, sign)
        self.beyond_the_grid.discard(name)
        if reach == (sign * self.grid.edges[probe.axis]).max():
            self.beyond_the_grid.add(name)
            self.warnings[f"plume {name}"] = (
                f"The plume {name} reaches the edge of the grid, so it is longer than shown."
            )
        yield "length", max(reach - sign * probe.origin, 0.0) / self.length, self.units.length.text

    def _look_for_ponding(self, snapshot: Snapshot) -> None:
        problem, flow, outer = self.case.problem.flow, snapshot.flow, self.grid.mesh.boundary
        for boundary in problem.boundaries if problem.richards else ():
            faces = boundary.faces
            fed = (boundary.kind == "flux") & (outer.normals[faces, 2] > 0) & (flow.boundary_inflow[faces] > 0)
            if (flow.boundary_head[faces] > outer.centres[faces, 2] + 0.01)[fed].any():
                self.warnings[f"ponding {boundary.name}"] = (
                    f"boundaries.{boundary.name} forces in more water than the soil takes without ponding; "
                    "none of it runs off."
                )

    def fields(self, snapshot: Snapshot) -> dict[str, Array]:
        mesh, flow, problem = self.grid.mesh, snapshot.flow, self.case.problem
        values = {
            "material": self.case.site.material,
            "head": flow.head / self.length,
            "pressure_head": (flow.head - mesh.centres[:, 2]) / self.length,
            "saturation": flow.saturation,
            "water_content": flow.water_content,
            "darcy_flux": mesh.cell_fluxes(flow.face_flow, flow.boundary_inflow) * self.duration / self.length,
        }
        if snapshot.napl_moles is not None and problem.transport and (napl := problem.transport.napl):
            volume = mesh.total(napl.cells, napl.volume(snapshot.napl_moles))
            values["napl_saturation"] = volume / (problem.flow.porosity * mesh.volumes)
        if snapshot.reaction_rates is not None:
            rates = self.pathways.sum(snapshot.reaction_rates) * self.duration / mesh.volumes
            values |= {f"rate:{name}": rate for name, rate in zip(self.pathways.names, rates, strict=True)}
        return values | {
            name: solute.concentration / self.concentration[name] for name, solute in snapshot.solutes.items()
        }
