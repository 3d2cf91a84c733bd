"""The twins of Johnson and Ettinger's model: a building on a column of soil, or on open ground in a radial grid."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from rtsim.arrays import Array
from rtsim.case.loading import NumericalCase
from rtsim.case.receptors.buildings import Intrusion
from rtsim.case.schema.buildings import VapourSoil
from rtsim.case.screening.drops import identity
from rtsim.chemistry import library
from rtsim.engines.interface import Snapshot
from rtsim.io.units import measure
from rtsim.physics.estimates import water_viscosity
from rtsim.physics.soil_gas import water_fluidity
from rtsim.screening.vapour import Oxygen, Soil, Vapours
from rtsim.studies.twins.axes import Axis, Focus, Segment, rounded
from rtsim.studies.twins.bench import GridResult, TwinRunner
from rtsim.studies.twins.findings import Request
from rtsim.studies.twins.writing import CaseWriter, Tables, unique

SUCTION = 1e5  # m: so high that the height of the model does not change a water content
GAP = 1e-4  # m: the layer below the slab of a column, through which clean air replaces what the building draws
PERMEABLE = 1e-9  # m²: where the building draws a given flow, only the ratios of the permeabilities matter
SWITCH = 1e-5  # oxygen's half-saturation constant as a fraction of its supply; so small that Monod's law is a switch
RESOLVED = 1e-8  # the lowest concentration below the slab that a twin resolves, as a fraction of the source's
NOTES = {
    "wet": "Each soil is given a curve that has the case's water content.",
    "column": "The column is as wide as the floor and the walls below ground. Clean air enters just below the slab.",
    "oxygen": "The oxygen is what the soil gas has above the threshold.",
}


def attenuation(bench: TwinRunner, building: Intrusion, request: Request, source: Array) -> tuple[Array, Array, str]:
    """Return the attenuation factors of the volatile species, their absolute errors, and the twin's name.

    `source` has the concentration of each volatile species in the soil gas at the source [mol/m³].
    """
    source = np.where(source > 0, source, 1e-9 * (source.max() or 1.0))
    twin, label = _Twin(bench.pen, building, request.drops, source), building.name.partition(":")[2]

    def read(case: NumericalCase, run: Iterator[Snapshot]) -> GridResult:
        [snapshot] = run
        indoors = [snapshot.solutes[name].gauges["building:house"]["indoors"] for name in twin.names]
        return GridResult(np.array(indoors) / source, RESOLVED * building.column.dilution)

    name = "".join(letter if letter.isalnum() else "_" for letter in f"building_{label}") + request.suffix
    notes = {"wet": "moisture" not in request.drops, "column": not twin.is_round, "oxygen": building.column.oxygen}
    text = " ".join(NOTES[key] for key, holds in notes.items() if holds)
    estimate = bench.refine(name, f"the soil below {label}{request.changes}", twin.tables, read, text)
    return estimate.values, estimate.errors, name


@dataclass(frozen=True, eq=False)
class _Twin:
    """The builder of the numerical case for one building and its soil. z is zero at the ground surface."""

    pen: CaseWriter
    building: Intrusion
    drops: frozenset[str]
    source: Array

    @property
    def names(self) -> list[str]:
        return [self.building.names[place] for place in self.building.volatile]

    @property
    def is_round(self) -> bool:
        """Whether the building is round and stands on open ground, in place of a column."""
        return bool(self.drops & {"column", "entry"})

    @property
    def layers(self) -> list[tuple[float, Soil, VapourSoil]]:
        """The soil layers in the grid, from the top: each one's base z, its `Soil`, and the case's soil it is from.

        A capillary zone is a layer of its own, unless "moisture" is dropped.
        """
        given, zone = self.building.given.soils or [], self.building.given.capillary_zone
        pairs = [(Soil(one.thickness, one.porosity, one.water_content), one) for one in given]
        if zone is not None and "moisture" not in self.drops:
            last, own = pairs.pop()
            pairs += [(last._replace(thickness=last.thickness - zone.thickness), own)]
            pairs += [(Soil(zone.thickness, last.porosity, zone.water_content), own)]
        bases, top = -np.cumsum([soil.thickness for soil, _ in pairs]), self.top
        return [
            (base, *pair)
            for base, pair in zip(bases.tolist(), pairs, strict=True)
            if base < top - 2 * GAP and pair[0].thickness > 0
        ]

    @property
    def top(self) -> float:
        """The z of the top of the grid: the ground surface, or for a column the base of the foundation."""
        return 0.0 if self.is_round else -self.building.column.house.foundation_depth

    def axes(self) -> dict[str, Axis]:
        """Return the axes of the grid, with fine cells in the aerobic zone and, on open ground, at the foundation."""
        column, house, bases = self.building.column, self.building.column.house, [base for base, *_ in self.layers]
        floor, bottom = -house.foundation_depth, bases[-1]
        foci = [Focus(bottom, 0.0, column.length / 4)]
        if "moisture" in self.drops:
            foci.append(Focus(bottom, bottom + 0.3, 0.04))
        if column.oxygen is not None:
            front = floor - column.aerobic_depth(self.source)
            for base, soil, _ in self.layers:
                losses = (
                    soil.water_content * column.oxygen.rates / (column.vapours.henry * column.vapours.diffusion(soil))
                )
                if losses.any() and (self.drops or base + soil.thickness > front):
                    low = base if self.drops else max(base, front - 0.05 * column.length)
                    foci.append(Focus(low, base + soil.thickness, 0.7 / math.sqrt(losses.max())))
        if not self.is_round:
            z, half = Axis.graded([*bases, floor - GAP], foci, 150), math.sqrt(house.area)
            gap = Axis(z.start, (*z.segments, Segment(floor, 1, 1.0)))
            return {"x": Axis.single(0.0, half), "y": Axis.single(0.0, half), "z": gap}
        radius, fine = math.sqrt(house.floor_area / math.pi), min(column.length, math.sqrt(house.floor_area)) / 12
        foci += [Focus(floor, 0.0, max(fine, -floor / 4)), Focus(floor, floor, fine)]
        r = Axis.graded(
            [0.0, radius, radius + rounded(-4 * bottom)],
            [Focus(radius, radius, fine), Focus(0, radius, radius / 3)],
            24,
        )
        return {"r": r, "z": Axis.graded([*bases, floor, 0.0], foci, 40)}

    def _permeability(self, given: VapourSoil) -> float | None:
        """Return a soil's intrinsic permeability [m²], as given or from its texture; None if it has neither."""
        if given.permeability or not (typical := library.texture(given.texture or "")):
            return given.permeability
        conductivity = measure(typical["conductivity"], ("m/s",), "", "")[0]
        return conductivity / water_fluidity(water_viscosity(self.pen.case.keys.temperature))

    def _ground(self) -> Tables:
        """Return the regions and materials of the soil layers.

        Unless "moisture" is dropped, each layer gets a Brooks-Corey curve that gives it the case's water content.
        """
        pen, layers, regions, materials = self.pen, self.layers, {}, {}
        known = [self._permeability(given) or 0.0 for *_, given in layers]
        if "entry" not in self.drops:
            known = [PERMEABLE * (one / max(known) if all(known) else 1.0) for one in known]
        for number, ((base, soil, given), permeability) in enumerate(zip(layers, known, strict=True), 1):
            name, across = f"soil_{number}", permeability if self.is_round else 1e5 * PERMEABLE
            regions[name], down = (
                {"z": pen.at(base, base + soil.thickness)},
                permeability if self.is_round else PERMEABLE,
            )
            materials[name] = own = {"region": name, "porosity": soil.porosity}
            own["permeability"] = {"horizontal": f"{across:.6g} m^2", "vertical": f"{down:.6g} m^2"}
            if "moisture" not in self.drops:
                entry = (SUCTION + base + soil.thickness / 2) * math.sqrt(max(soil.water_content / soil.porosity, 1e-8))
                own["brooks_corey"] = {"air_entry": f"{entry:.10g} m", "pore_size_index": 2}
            elif given.van_genuchten is None:
                own["texture"] = given.texture
            else:
                own["van_genuchten"] = given.van_genuchten.model_dump() | {
                    "alpha": f"{given.van_genuchten.alpha:.10g} 1/m"
                }
        return {"regions": regions, "materials": materials}

    def _house(self, axes: dict[str, Axis]) -> Tables:
        """Return the building's table. On a column, its height is scaled to keep its volume."""
        pen, given, house = self.pen, self.building.given, self.building.column.house
        place: Tables = (
            {"x": pen.at(0.0, axes["x"].end)}
            if "x" in axes
            else {"r": pen.at(0.0, math.sqrt(house.floor_area / math.pi))}
        )
        height = house.height * (1.0 if self.is_round else house.floor_area / house.area)
        lengths = {"height": height, "foundation_depth": house.foundation_depth * self.is_round, "slab": house.slab}
        place |= {key: pen.value(value, "length") for key, value in lengths.items()}
        place |= {"air_changes": pen.value(house.air_changes, "rate"), "cracks": house.cracks}
        place["crack_width"] = pen.value(given.crack_width, "length")
        if "entry" in self.drops and given.under_pressure:
            return place | {"under_pressure": f"{given.under_pressure.values[0]:.10g} Pa"}
        return place | {"soil_gas_share": house.soil_gas_share}

    def tables(self, level: int) -> Tables:
        pen, column, axes = self.pen, self.building.column, self.axes()
        species = {
            name: identity(pen.case.keys, name) | _volatility(column.vapours, at) for at, name in enumerate(self.names)
        }
        dissolved = zip(self.names, self.building.volatile, self.source / column.vapours.henry, strict=True)
        base = {"side": "zmin", "head": pen.value(axes["z"].start if "moisture" in self.drops else -SUCTION, "length")}
        below_slab = {"z": pen.at(self.top - GAP, self.top)}
        air: Tables = {"side": "zmax"} if self.is_round else {"side": "xmin", **below_slab}
        tables = {
            "grid": pen.grid(level, **axes),
            **self._ground(),
            "flow": {"model": "richards", "steady": True},
            "gas": {},
            "transport": {"temperature": f"{pen.case.keys.temperature:.10g} K"},
            "boundaries": {
                "source": base
                | {"fixed_concentration": {name: pen.value(one, "concentration", at) for name, at, one in dissolved}},
                "air": air | {"atmosphere": True},
            },
            "species": species,
            "buildings": {"house": self._house(axes)},
        }
        if column.oxygen is not None:
            self._add_oxygen(tables, column.oxygen)
        return tables

    def _add_oxygen(self, tables: Tables, oxygen: Oxygen) -> None:
        """Add oxygen to the tables, with the aerobic degradation of the vapours and the soil's respiration."""
        pen, species, henry = self.pen, tables["species"], oxygen.gas.henry[0]
        name, product, supply = unique("spare_oxygen", species), unique("product", species), max(oxygen.supply, 0.0)
        species |= {name: {"molar_mass": "31.998 g/mol"} | _volatility(oxygen.gas, 0), product: {"tracked": False}}
        tables["boundaries"]["air"]["atmosphere"] = {name: f"{max(oxygen.outdoors, 0.0):.10g} mol/m^3"}
        if oxygen.measured is not None and not self.is_round:
            tables["regions"]["below_slab"] = {"z": pen.at(self.top - GAP, self.top)}
            tables["sources"] = {
                "measured": {"region": "below_slab", "fixed_concentration": {name: f"{supply / henry:.10g} mol/m^3"}}
            }
        switch = {"monod": {name: f"{SWITCH * (supply or 1.0) / henry:.3g} mol/m^3"}, "balanced": False}
        tables["reactions"] = reactions = {}
        for vapour, rate, demand in zip(self.names, oxygen.rates, oxygen.demands, strict=True):
            if rate > 0:
                equation = f"{vapour} + {demand:.10g} {name} -> {product}"
                reactions[f"{vapour}_decay"] = {
                    "equation": equation,
                    "rate": pen.value(rate, "rate"),
                    "order": {vapour: 1},
                    **switch,
                }
        for number, (_, soil, _) in enumerate(self.layers if oxygen.respiration else (), 1):
            rate = f"{oxygen.respiration / max(soil.water_content, 1e-8 * soil.porosity):.10g} mol/m^3/s"
            reactions[f"respiration_{number}"] = {
                "equation": f"{name} -> {product}",
                "rate": rate,
                "region": f"soil_{number}",
                **switch,
            }


def _volatility(vapours: Vapours, place: int) -> Tables:
    diffusion = {key: f"{getattr(vapours, key)[place]:.10g} m^2/s" for key in ("air_diffusion", "water_diffusion")}
    return {"henry": float(f"{vapours.henry[place]:.10g}"), **diffusion}
