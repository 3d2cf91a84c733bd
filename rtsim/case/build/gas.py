"""The soil-gas flow problem, built from `[gas]` and the boundaries, wells and buildings that gas passes through."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from rtsim.arrays import Indices
from rtsim.case.build.lnapl import permeability_powers
from rtsim.case.build.wells import screen_links
from rtsim.case.schema.boundaries import Boundary, Well
from rtsim.case.schema.buildings import GAS_KEYS, Building, check_pressure
from rtsim.case.schema.lnapl import Stone
from rtsim.case.site.site import Claims, Site
from rtsim.case.values import Amount, Series
from rtsim.core.schedule import Schedule
from rtsim.flow.gas.problem import GasCurve, GasProblem, Vent
from rtsim.flow.problem import FlowProblem, Soil
from rtsim.flow.soils import air_entry
from rtsim.io.faults import Fault
from rtsim.physics import soil_gas, three_phase
from rtsim.physics.partitioning import ATMOSPHERE, gas_concentration


def gas_moles(site: Site, rate: Amount) -> float:
    """Convert a gas rate to mol/s. A rate by volume is taken at 1 atm and the site's temperature."""
    by_volume = rate.unit == "m^3/s"
    return rate.value * (gas_concentration(ATMOSPHERE, site.document.transport.temperature) if by_volume else 1.0)


def ventilation(site: Site, name: str) -> float:
    """Return the air exchange rate [m³/s] of the part of a building that lies within the model."""
    given = site.document.buildings[name]
    return site.footprints[name].area * given.height * given.air_changes


def build_gas(site: Site, flow: FlowProblem) -> GasProblem | None:
    document = site.document
    if (given := document.gas) is None:
        for key in _keys_that_need_gas(site):
            raise Fault(key, "needs the soil gas to flow; add a [gas] table, which may be empty")
        return None
    if not flow.richards:
        raise Fault("gas", f'needs flow.model = "richards", since {flow.model} flow has no soil gas')
    if "gas" in document.species:
        raise Fault("species.gas", "the results use this name for the soil gas; choose another")
    if given.initial is not None and document.time is None:
        raise Fault("gas.initial", "has no effect on a steady result; remove it, or add a [time] table")
    temperature = document.transport.temperature
    fluidity = soil_gas.water_fluidity(document.water_viscosity)
    vents = [*_boundaries(site, flow, fluidity), *_wells(site, flow, fluidity)]
    open_air = [f"boundary:{name}" for name, one in document.boundaries.items() if one.atmosphere is not None]
    outdoors = next((at for at, one in enumerate(vents) if one.term in open_air and one.kind == "gas_pressure"), None)
    pressure = ATMOSPHERE if outdoors is None else vents[outdoors].value.at(0.0)
    for name in site.footprints:
        if document.buildings[name].under_pressure and not open_air:
            advice = "give the ground round it a boundary with atmosphere = true"
            raise Fault(f"buildings.{name}.under_pressure", f"needs the outdoor air; {advice}")
        vents.append(_building(site, flow, fluidity, name, document.buildings[name], pressure))
    if not vents:
        raise Fault("gas", "has no way in or out; give a boundary atmosphere = true or a gas_pressure")
    if given.initial is None and not any(one.kind != "gas_rate" and one.period.holds(0.0) for one in vents):
        advice = 'give a boundary atmosphere = true or a gas_pressure, or give initial = "101.3 kPa"'
        raise Fault("gas", f"has no pressure to start from; {advice}")
    return GasProblem(
        viscosity=given.viscosity or soil_gas.air_viscosity(temperature),
        temperature=temperature,
        fluidity=fluidity,
        drainable=flow.porosity - site.properties.residual,
        curves=[_curve(site, soil) for soil in flow.soils],
        vents=vents,
        outdoors=outdoors,
        initial=given.initial,
        basement=np.any([np.zeros(site.mesh.size), *(one.basement for one in site.footprints.values())], axis=0),
    )


def _keys_that_need_gas(site: Site) -> Iterator[str]:
    for table in ("boundaries", "wells"):
        for name, one in getattr(site.document, table).items():
            yield from (f"{table}.{name}.{key}" for key in one.given(*GAS_KEYS))
    yield from (f"buildings.{name}" for name in site.footprints)


def _curve(site: Site, soil: Soil) -> GasCurve:
    """Tabulate a soil's relative permeability to gas, from its Stone tables or by Parker and Lenhard's law."""
    material = list(site.document.materials.values())[soil.material]
    if isinstance(material.soil, Stone):
        tables = material.soil.three_phase()
    else:
        assert soil.curve is not None
        same = three_phase.Tensions(1.0, 1.0, 1.0)
        tables = three_phase.parker_lenhard(soil.curve, -air_entry(soil.curve), same, permeability_powers(material))
    return GasCurve(soil.cells, *three_phase.gas_permeability(tables))


def _schedule(site: Site, series: Series, key: str) -> Schedule:
    schedule = site.timeline.schedule(series, key, partial(gas_moles, site) if key.endswith("rate") else float)
    for value in (min(schedule.values), max(schedule.values)):
        check_pressure(key.rpartition(".")[2], value, key)
    if schedule.changes and site.document.time is None:
        raise Fault(key, "changes with time, but the result is steady; add a [time] table")
    return schedule


def _vent(site: Site, term: str, key: str, given: Boundary | Well, *links: np.ndarray) -> Vent:
    """Build the gas boundary condition of a boundary or a well.

    `links` are the cells, the faces and the conductances. With no gas pressure or rate of its own, the vent is at the
    outdoor pressure.
    """
    cells, faces, conductance = links
    if not (own := given.given(*GAS_KEYS)):
        return Vent(term, "under_pressure", Schedule.constant(0.0), cells, faces, conductance)
    value = _schedule(site, getattr(given, own[0]), f"{key}.{own[0]}")
    period = site.timeline.period(given.gas_during, f"{key}.gas_during")
    return Vent(term, "gas_rate" if given.gas_rate else "gas_pressure", value, cells, faces, conductance, period=period)


def _boundaries(site: Site, flow: FlowProblem, fluidity: float) -> Iterator[Vent]:
    claims = Claims(len(site.mesh.boundary), "boundaries")
    for name, given in site.document.boundaries.items():
        if given.given(*GAS_KEYS) or given.atmosphere is not None:
            claims.claim("the gas", numbers := site.faces(name, given), name)
            faces = site.mesh.boundary.take(numbers)
            conductance = faces.areas * flow.conductivity_across(faces) / (fluidity * faces.distances)
            yield _vent(site, f"boundary:{name}", f"boundaries.{name}", given, faces.cells, numbers, conductance)


def _wells(site: Site, flow: FlowProblem, fluidity: float) -> Iterator[Vent]:
    for name, given in site.document.wells.items():
        if given.given(*GAS_KEYS):
            cells, conductance, *_, radii = screen_links(site, name, given, flow)
            if radii.max() < 0.8 * given.radius:
                site.warnings.append(
                    f"wells.{name} is too wide for the cells that it lies in, so it acts with a radius of "
                    f"{radii.max():.2g} m "
                    "and needs more pressure for its gas. Use wider cells there, or start grid.r at its radius."
                )
            faces: Indices = np.full(len(cells), -1)
            yield _vent(site, f"well:{name}", f"wells.{name}", given, cells, faces, conductance / fluidity)


def _building(site: Site, flow: FlowProblem, fluidity: float, name: str, given: Building, outdoors: float) -> Vent:
    """Build the gas boundary condition of a building, whose cracked slab resists in series with the soil.

    The building has a given under-pressure, or else draws a given share of its ventilation from the soil. `outdoors` is
    the outdoor pressure at time zero [Pa].
    """
    own, term = site.footprints[name], f"building:{name}"
    faces, cracks = own.contact, (given.crack_width, given.cracks)
    lengths = faces.distances + soil_gas.convergence_length(*cracks)
    conductance = faces.areas * flow.conductivity_across(faces) / (fluidity * lengths)
    links = faces.cells, own.numbers, conductance, given.slab / (soil_gas.slot_permeability(*cracks) * faces.areas)
    if given.under_pressure is not None:
        value = _schedule(site, given.under_pressure, f"buildings.{name}.under_pressure")
        return Vent(term, "under_pressure", value, *links)
    drawn = (given.soil_gas_share or 0.0) * ventilation(site, name)
    rate = -drawn * gas_concentration(outdoors, site.document.transport.temperature)
    return Vent(term, "gas_rate", Schedule.constant(rate), *links)
