"""The observations and fields of the soil gas: at points, in vents and in buildings. Pressures are in Pa."""

from collections.abc import Iterator

import numpy as np

from rtsim.arrays import Array
from rtsim.case.build.probes import PlaneProbe, PointProbe, Probe
from rtsim.case.loading import NumericalCase
from rtsim.engines.interface import Snapshot
from rtsim.flow.gas.problem import GasState
from rtsim.physics.soil_gas import WATER_WEIGHT
from rtsim.results.tables import per

Reading = tuple[str, float, str]  # variable, value, unit
LIFT = 0.2  # m of water: a difference from the outdoor pressure that would move a water table notably


class SoilGas:
    """The reader of soil-gas values from snapshots. It gives none if the case has no gas flow."""

    def __init__(self, case: NumericalCase) -> None:
        self._case, self._problem, document = case, case.problem.flow.gas, case.site.document
        self._units, self._species = (
            document.units,
            {name: one for name, one in document.species.items() if not one.solid},
        )
        self._volatile = {name: one for name, one in self._species.items() if one.henry}
        self._duration, self._rate = self._units.time.size.value, per(self._units.time.text)

    def rows(self, name: str, probe: Probe) -> list[tuple[str, str]]:
        """Return the soil-gas variables of an observation, with their units."""
        if self._problem is None:
            return []
        air, in_gas = self._units.air.text, [(f"{one}:gas", self._units.air.text) for one in self._volatile]
        if isinstance(probe, PointProbe):
            return [("gas_pressure", "Pa"), *in_gas]
        if isinstance(probe, PlaneProbe) or name not in self._problem.links:
            return []
        vent = [("gas_pressure", "Pa"), ("gas", f"mol{self._rate}")]
        if not name.startswith("building:"):
            return vent + in_gas
        entry = [(f"{one}:entry", self._units.mass.text + self._rate) for one in self._volatile]
        return [*((one, air) for one in self._species), *entry, *in_gas, *vent]

    def readings(self, name: str, probe: Probe, snapshot: Snapshot) -> Iterator[Reading]:
        if (gas := snapshot.flow.gas) is not None and (rows := self.rows(name, probe)):
            values = (
                self._point(probe, gas, snapshot) if isinstance(probe, PointProbe) else self._vent(name, gas, snapshot)
            )
            yield from ((variable, float(values.get(variable, 0.0)), unit) for variable, unit in rows)

    def _in_air(self, name: str, moles: float) -> float:
        """Convert a concentration in gas from mol/m³ to the case's unit for air."""
        return moles / self._units.air.size.molar(self._species[name].molar_mass)

    def _point(self, probe: PointProbe, gas: GasState, snapshot: Snapshot) -> dict[str, float]:
        """Return the gas pressure and the vapour concentrations at a point.

        Below the water table, a concentration is that of a gas in equilibrium with the water.
        """
        stencil, cells, problem = probe.stencil, self._case.site.mesh.boundary.cells, self._problem
        assert problem is not None
        outer, passing = gas.pressure[cells], (problem.link_faces >= 0) & (gas.link_inflow != 0)
        for term, own in problem.links.items():  # a slab separates the soil from a building's indoor pressure
            passing[own] &= not term.startswith("building:")
        outer[problem.link_faces[passing]] = gas.link_pressure[passing]
        mobile = gas.mobile.astype(float), gas.mobile[cells].astype(float)
        share, squares = stencil.sum(*mobile), stencil.sum(gas.pressure**2 * mobile[0], outer**2 * mobile[1])
        values = {"gas_pressure": np.sqrt(squares / share) if share > 1e-6 else gas.outdoors}
        for name, one in self._volatile.items():
            solute = snapshot.solutes[name]
            in_water = stencil.bounded(solute.concentration, solute.boundary_concentration)
            values[f"{name}:gas"] = self._in_air(name, one.henry * in_water)
        return values

    def _vent(self, term: str, gas: GasState, snapshot: Snapshot) -> dict[str, float]:
        """Return the pressure, gas flow and vapour concentrations of a vent or a building.

        A concentration is that of the extracted gas or, if none is extracted, the mean of the adjacent cells. A
        building also has its indoor concentrations and entry rates. Its rates are scaled up to its whole floor area.
        """
        assert self._problem is not None
        own = self._problem.links[term]
        cells, taken = self._problem.link_cells[own], np.maximum(-gas.link_volume[own], 0.0)
        values = {"gas_pressure": gas.link_pressure[own][0], "gas": gas.link_inflow[own].sum() * self._duration}
        share = self._case.site.floor_share(term.partition(":")[2]) if term.startswith("building:") else 1.0
        values["gas"] /= share
        weights = taken if taken.any() else (snapshot.flow.gas_content * self._case.site.mesh.volumes)[cells] + 1e-300
        for name, one in self._volatile.items():
            solute = snapshot.solutes[name]
            below = one.henry * float(np.average(solute.concentration[cells], weights=weights))
            if gauges := solute.gauges.get(term):
                size = self._units.mass.size.molar(one.molar_mass) / self._duration
                values[name], below = self._in_air(name, gauges["indoors"]), gauges["below"]
                values[f"{name}:entry"] = gauges["entry"] / share / size
            values[f"{name}:gas"] = self._in_air(name, below)
        return values

    def fields(self, snapshot: Snapshot) -> dict[str, Array]:
        if (gas := snapshot.flow.gas) is None:
            return {}
        flux = self._case.site.mesh.cell_fluxes(gas.face_flow, gas.boundary_inflow)
        return {
            "gas_pressure": np.where(gas.mobile, gas.pressure, gas.outdoors),
            "gas_flux": flux * self._duration / self._units.length.size.value,
        }

    def cautions(self, snapshot: Snapshot, when: str) -> Iterator[tuple[str, str]]:
        """Warn where the gas pressure would move the water table, which the model neglects.

        The flow of water does not depend on the gas pressure. That matters where the difference from the outdoor
        pressure is comparable to the water's suction.
        """
        if (gas := snapshot.flow.gas) is None:
            return
        site = self._case.site
        lift, suction = (
            (gas.outdoors - gas.pressure) * gas.mobile / WATER_WEIGHT,
            site.mesh.centres[:, 2] - snapshot.flow.head,
        )
        size = np.abs(lift) * (np.abs(lift) > suction / 2)
        if size[cell := int(size.argmax())] > LIFT:
            what, way = ("below", "lift") if lift[cell] > 0 else ("above", "lower")
            yield (
                "gas on water",
                f"The soil gas is {size[cell] * WATER_WEIGHT / 1e3:.2g} kPa {what} the outdoor pressure near the water "
                f"table at {site.place(cell)}{when}. That would {way} the water by up to {size[cell]:.2g} m, which the "
                "model leaves out, so it misjudges the flow of gas and what that reaches.",
            )
