"""The values of a snapshot at the case's observations and as fields, converted to the case's units."""

import math
from collections.abc import Callable, Collection, Iterator
from itertools import chain
from typing import Any

import numpy as np

from rtsim.arrays import Array
from rtsim.case.build.probes import (
    MassProbe,
    PlaneProbe,
    PlumeProbe,
    PointProbe,
    PoolProbe,
    Probe,
    VentProbe,
    WeatherProbe,
    WellProbe,
)
from rtsim.case.geochemistry.variables import variables_of
from rtsim.case.loading import NumericalCase
from rtsim.case.species.describing import unit_for
from rtsim.core import partition
from rtsim.core.state import Variable
from rtsim.engines.interface import Snapshot
from rtsim.flow.problem import FlowState, Well
from rtsim.mesh.sampling.fitted import Tip
from rtsim.mesh.sampling.reading import plume_tip
from rtsim.results.fields import units_of
from rtsim.results.numerical.cautions import cautions
from rtsim.results.numerical.masses import mass_readings
from rtsim.results.numerical.pathways import Pathways
from rtsim.results.numerical.pools import Pools
from rtsim.results.numerical.soil_gas import Reading, SoilGas
from rtsim.results.tables import per, shown_time
from rtsim.transport.dry_cells import WET


class Observer:
    """The reader of a case's observations and fields from snapshots. It also collects warnings about them."""

    STATE = (
        Variable("warnings", "warnings"),
        Variable("plumes_beyond_the_grid", "beyond_the_grid"),
    )

    def __init__(self, case: NumericalCase) -> None:
        self.case, self.domain, self.mesh = case, case.site.domain, case.site.mesh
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
        self.warnings: dict[str, str] = {}  # keyed by subject, so that each is given once
        self.beyond_the_grid: set[str] = set()  # the plumes that reached the grid's edge when last observed
        self.pathways, self.pools, self.gas = Pathways(case.site.chemistry), Pools(case), SoilGas(case)
        self.geochemistry = variables_of(case.site)
        self._checked_flow: FlowState | None = None

    def time(self, seconds: float | None) -> float | None:
        """Convert a time from seconds to the case's unit."""
        return shown_time(seconds, self.duration)

    @property
    def time_label(self) -> str:
        start = self.case.site.timeline.start
        return f"Time ({self.units.time.text}{f' since {start:%Y-%m-%d}' if start else ''})"

    def observe(self, snapshot: Snapshot) -> Iterator[tuple[str, Reading]]:
        """Yield each observation's name with each of its readings, and note any warnings about a new flow state."""
        if snapshot.flow is not self._checked_flow:
            timeline, self._checked_flow = self.case.site.timeline, snapshot.flow
            when = "" if snapshot.time is None else f" at {timeline.shown(snapshot.time)} and perhaps later"
            found = [*cautions(self.case, snapshot.flow, when), *self.gas.cautions(snapshot, when)]
            for about, warning in chain(*partition.gathered(found)):
                self.warnings.setdefault(about, warning)
        for name, probe in self.case.probes.items():
            yield from ((name, reading) for reading in self.read(name, probe, snapshot))

    def read(self, name: str, probe: Probe, snapshot: Snapshot) -> Iterator[Reading]:
        """Yield the readings of one observation, including those of the soil gas."""
        yield from () if isinstance(probe, VentProbe) else self._read(name, probe, snapshot)
        yield from self.gas.readings(name, probe, snapshot)

    def _read(self, name: str, probe: Probe, snapshot: Snapshot) -> Iterator[Reading]:
        if isinstance(probe, PointProbe):
            return self._point(probe, snapshot)
        if isinstance(probe, PlaneProbe):
            return self._plane(probe, snapshot)
        if isinstance(probe, WellProbe):
            return self._well(probe.well, snapshot)
        if isinstance(probe, PoolProbe):
            return self.pools.pool(probe, snapshot)
        if isinstance(probe, MassProbe):
            return mass_readings(self.case, probe, snapshot)
        if isinstance(probe, WeatherProbe):
            return self._weather(probe, snapshot)
        assert isinstance(probe, PlumeProbe)
        return self._plume(name, probe, snapshot)

    def _species(self, name: str, value: float) -> Reading:
        return name, value / self.concentration[name], unit_for(self.case.site, name).text

    def _point(self, probe: PointProbe, snapshot: Snapshot) -> Iterator[Reading]:
        """Yield the heads, saturations, concentrations and speciation at a point or over a screen."""
        flow, stencil, units = snapshot.flow, probe.stencil, self.units
        saturation = stencil.of_cells(flow.saturation, self.mesh.boundary.cells)
        if probe.screen is not None:
            stencil = probe.screen.wet(flow.head, flow.boundary_head) or stencil
        head = stencil.sum(flow.head, flow.boundary_head)
        yield "head", head / self.length, units.length.text
        yield "pressure_head", (head - (probe.bottom[2] + probe.top[2]) / 2) / self.length, units.length.text
        yield "saturation", saturation, "1"
        yield from self.pools.point(probe, snapshot)
        for name, solute in snapshot.solutes.items():
            yield self._species(name, stencil.bounded(solute.concentration, solute.boundary_concentration))
        if snapshot.speciation is not None:
            sampled, cells = probe.screen is not None or probe.top[2] > probe.bottom[2], self.mesh.boundary.cells
            yield from self._speciation(snapshot, lambda values: stencil.of_cells(values, cells), sampled)

    def _speciation(self, snapshot: Snapshot, mean: Callable[[Array], float], sampled: bool) -> Iterator[Reading]:
        """Yield the geochemical variables of an observation, whose average of a cell array is given by `mean`.

        If the water is `sampled` through a screen, the variables are those of the mixed water, since the pH of a
        mixture is not the mean pH of its parts.
        """
        if (variables := self.geochemistry) is None or (found := snapshot.speciation) is None:
            return
        totals, shown = (np.array([[mean(row)] for row in rows]) for rows in (found.totals, found.shown))
        if sampled:
            shown = variables.mixed(totals, shown)
        values = {name: float(own[0]) for name, own in variables.water(totals, shown)}
        ground = self.case.problem.ground(snapshot.stage).transport
        values |= {name: mean(own) for name, own in variables.solids(found.minerals, ground)}
        yield from ((name, value, variables.all[name].unit) for name, value in values.items())

    def _well(self, well: Well, snapshot: Snapshot) -> Iterator[Reading]:
        """Yield a well's head, its rates and the concentrations of its water.

        The concentrations are those of the pumped water or, if the well extracts none, of a sample from the wet part of
        its screen.
        """
        flow, problem = snapshot.flow, self.case.problem.ground(snapshot.stage).flow
        inflow = flow.link_inflow[problem.links[well.term]]
        yield "head", flow.gauges[well.term]["head"] / self.length, self.units.length.text
        yield "water", (rate := partition.summed(inflow.sum())) * self.duration, "m^3" + self.per_time
        yield from self.pools.well(well, flow)
        levels = np.minimum(flow.head[well.cells], flow.gauges[well.term]["head"])
        weights = -inflow if rate < 0 else well.sampling_weights(levels, problem.saturated)

        def mean(values: Array) -> float:
            total, weight = partition.summed((values[well.cells] @ weights, weights.sum()))
            return float(total / weight)

        yield from (self._species(name, mean(solute.concentration)) for name, solute in snapshot.solutes.items())
        yield from self._speciation(snapshot, mean, partition.summed(len(well.cells)) > 1)

    def _weather(self, probe: WeatherProbe, snapshot: Snapshot) -> Iterator[Reading]:
        """Yield the water volumes of a weather boundary. With steady flow, all but the ponded volume are rates."""
        for name, value in snapshot.flow.gauges[probe.term].items():
            rate = self.case.problem.flow.steady and name != "ponded"
            yield name, value * (self.duration if rate else 1.0), "m^3" + self.per_time * rate

    def _plane(self, probe: PlaneProbe, snapshot: Snapshot) -> Iterator[Reading]:
        """Yield the flows of water and NAPL through a control plane, and each dissolved species' mass discharge."""
        water = probe.stencil.sum(snapshot.flow.face_flow, snapshot.flow.boundary_inflow)
        yield "water", water * self.duration, "m^3" + self.per_time
        yield from self.pools.plane(probe, snapshot.flow)
        for name in self.dissolved:
            solute = snapshot.solutes[name]
            discharge = probe.stencil.sum(solute.face_flux, solute.boundary_influx)
            yield name, discharge * self.duration / self.mass[name], self.units.mass.text + self.per_time

    def _plume(self, name: str, probe: PlumeProbe, snapshot: Snapshot) -> Iterator[Reading]:
        """Yield the length of a plume below the water table, and note whether it reaches the edge of the grid."""
        mesh, flow = self.mesh, snapshot.flow
        values = snapshot.solutes[probe.species].concentration
        below = (flow.head >= mesh.centres[:, 2]) | self.case.problem.flow.saturated
        if flow.wet_share is not None:
            below = flow.wet_share > WET
        sign = probe.sign
        if sign is None:  # measure in the direction of the net flow within the plume
            carried = flow.face_flow * partition.clear(below & (values >= probe.threshold)).take(mesh.owners.cells)
            along, size = partition.summed((carried @ mesh.owners.normals[:, probe.axis], np.abs(carried).sum()))
            sign = -1 if along < -1e-6 * size else 1
        tip = Tip(*partition.greatest(plume_tip(self.domain, values, below, probe.threshold, probe.axis, sign)))
        self.beyond_the_grid.discard(name)
        if tip.is_cut_short:
            self.beyond_the_grid.add(name)
            self.warnings[f"plume {name}"] = (
                f'The plume "{name}" reaches the edge of the grid, so it is longer than shown.'
            )
        yield "length", max(tip.reach - sign * probe.origin, 0.0) / self.length, self.units.length.text

    def on_the_map(self) -> dict[str, Any]:
        """Return the summary's entries that an export needs besides the fields.

        They are the positions of wells and points in the model's coordinates, the molar masses [g/mol] and the
        georeference.
        """
        site, places = self.case.site, []
        for name, probe in self.case.probes.items():
            if isinstance(probe, PointProbe | WellProbe):
                (x, y, bottom), top = (probe.bottom / self.length).tolist(), float(probe.top[2] / self.length)
                places.append({"name": name, "x": x, "y": y, "bottom": bottom, "top": top})
        crs, ((x, y), angle) = site.inputs.reference.crs, site.inputs.reference.frame
        placed = ({"crs": crs} if crs else {}) | (
            {"origin": [x, y], "angle": math.degrees(angle)} if x or y or angle else {}
        )
        placed |= {"unit": site.inputs.reference.unit} if site.inputs.reference.unit else {}
        masses = {name: 1000 * one.molar_mass for name, one in site.document.species.items()}
        return {"places": places, "molar_masses": masses} | ({"map": placed} if placed else {})

    def field_units(self, names: Collection[str]) -> dict[str, str]:
        """Return the unit of each named field, where it is known."""
        known = units_of(names, {name: unit.text for name, unit in self.units})
        species = {name: own for name in names if (own := name.rpartition(":")[2]) in self.concentration}
        known = {name: unit_for(self.case.site, own).text for name, own in species.items()} | known
        known |= {name: one.unit for name, one in self.geochemistry.all.items()} if self.geochemistry else {}
        return {name: known[name] for name in names if name in known}

    def fields(self, snapshot: Snapshot) -> dict[str, Array]:
        """Return all fields of a snapshot by name, in the case's units."""
        mesh, flow = self.mesh, snapshot.flow
        values = {
            "material": self.case.material(snapshot.stage),
            "head": flow.head / self.length,
            "pressure_head": (flow.head - mesh.centres[:, 2]) / self.length,
            "saturation": flow.saturation,
            "water_content": flow.water_content,
            "darcy_flux": mesh.cell_fluxes(flow.face_flow, flow.boundary_inflow) * self.duration / self.length,
        }
        properties = self.case.site.properties
        sizes = {"conductivity": self.length / self.duration, "specific_storage": 1 / self.length}
        values |= {f"material:{name}": properties.of(name) / sizes.get(name, 1.0) for name in sorted(properties.varied)}
        if (model := self.case.site.modflow) is not None:
            values["modflow:node"] = model.grid.nodes + 1
            values |= (
                {"modflow:layer": model.grid.nodes // len(model.grid.centres) + 1} if model.grid.kind != "DISU" else {}
            )
        values |= self.pools.fields(snapshot) | self.gas.fields(snapshot)
        if snapshot.reaction_rates is not None:
            rates = self.pathways.sum(snapshot.reaction_rates) * self.duration / mesh.volumes
            values |= {f"rate:{name}": rate for name, rate in zip(self.pathways.names, rates, strict=True)}
        for name, solute in snapshot.solutes.items():
            values[name] = solute.concentration / self.concentration[name]
            values |= {f"{phase}:{name}": own / self.concentration[name] for phase, (own, _) in solute.phases.items()}
        return values | self.speciation_fields(snapshot)

    def speciation_fields(self, snapshot: Snapshot) -> dict[str, Array]:
        if (variables := self.geochemistry) is None or (found := snapshot.speciation) is None:
            return {}
        ground = self.case.problem.ground(snapshot.stage).transport
        return dict([*variables.water(found.totals, found.shown), *variables.solids(found.minerals, ground)])
