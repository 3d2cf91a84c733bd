"""From a validated case to the transport problem."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from rtsim.arrays import Array, Indices
from rtsim.case.build.gas import ventilation
from rtsim.case.build.geochemistry import GeochemistryBuilder, geochemistry_builder
from rtsim.case.build.modflow import auxiliary_of
from rtsim.case.build.napl import build_napl
from rtsim.case.build.reactions import build_reactions
from rtsim.case.build.wells import screen_links
from rtsim.case.processes import with_processes
from rtsim.case.schema import chemistry
from rtsim.case.schema.boundaries import Boundary, Well
from rtsim.case.schema.water import Material
from rtsim.case.site.site import Claims, Site
from rtsim.case.species.air import in_air
from rtsim.case.values import Amount, Series, Table
from rtsim.core.schedule import Schedule
from rtsim.flow.problem import STORAGE_GAP, FlowProblem
from rtsim.io.faults import Fault
from rtsim.mesh.domain import cells_at
from rtsim.physics.partitioning import gas_concentration
from rtsim.transport.dry_cells import cells_below
from rtsim.transport.medium import soil_diffusion
from rtsim.transport.problem import Excavation, SoluteBoundary, Source, Species, TransportProblem
from rtsim.transport.terms.indoor_air import IndoorAir
from rtsim.transport.terms.reinjection import Reinjection

# These name other things in the results.
RESERVED = {"water", "head", "pressure_head", "saturation", "length", "material", "water_content"}
RESERVED |= {"darcy_flux", "napl_saturation"}


def build_transport(site: Site, flow: FlowProblem) -> TransportProblem | None:
    document = site.document
    for name, material in document.materials.items():
        site.check_species(material.kd, f"materials.{name}.kd")
        site.check_species(material.decay, f"materials.{name}.decay", solids=True)
    species = [with_processes(site, _species(site, name, given)) for name, given in document.species.items()]
    waters, reactions = geochemistry_builder(site), build_reactions(site)
    if waters is not None:
        species = waters.with_zones(species)
        reactions = list(map(waters.coupled, reactions, site.chemistry.schemes))
    species = [_with_indoor_air(site, flow, _with_reinjection(site, flow, one)) for one in species]
    boundaries, sources, napl = _boundaries(site, flow, waters), _sources(site, species, waters), build_napl(site, flow)
    excavations = [_excavation(site, name, given, waters) for name, given in document.excavations.items()]
    if not species:
        return None

    def dispersivity(material: Material) -> list[float]:
        given = material.dispersivity
        return [given.longitudinal, given.horizontal or 0.0, given.vertical or 0.0] if given else [0.0, 0.0, 0.0]

    problem = TransportProblem(
        mesh=site.mesh,
        porosity=flow.porosity,
        bulk_density=np.nan_to_num(site.properties.values["bulk_density"]),
        dispersivity=site.by_material(dispersivity),
        tortuosity=document.transport.tortuosity,
        species=species,
        boundaries=boundaries,
        sources=sources,
        napl=napl,
        reactions=reactions,
        excavations=excavations,
        below=cells_below(flow) if site.has_water_table and not flow.richards and sources else None,
        replacements=site.replacements,
        geochemistry=waters.problem if waters else None,
        buildings=[f"building:{name}" for name in site.footprints],
    )
    steady = document.time is None
    if document.transport.steady is not None and document.transport.steady != steady:
        advice = "add a [time] table" if steady else "remove the [time] table"
        raise Fault("transport.steady", f"a result is steady when the case has no [time]; {advice}, or remove this key")
    if steady:
        _check_steady(site)
    return problem


def _check_steady(site: Site) -> None:
    """Refuse the keys that a steady result cannot have: NAPL, solids, initial values and nonlinear isotherms."""
    document = site.document
    keys = [f"napl.{name}" for name in document.napl]
    for name, species in document.species.items():
        keys += [f"species.{name}"] if species.solid else []
        keys += [f"species.{name}.{key}" for key in species.given("initial", *chemistry.ISOTHERMS)]
    keys += [
        f"sources.{name}.initial_concentration" for name, item in document.sources.items() if item.initial_concentration
    ]
    if keys:
        raise Fault(keys[0], 'cannot be part of a steady result; add a [time] table with, say, end = "10 year"')


def check_name(species: str) -> None:
    if species in RESERVED or ":" in species:
        raise Fault(f"species.{species}", "the results use this name, or its colon, for something else; choose another")


def _species(site: Site, name: str, given: chemistry.Species) -> Species:
    document, settings, key = site.document, site.document.transport, f"species.{name}"
    check_name(name)
    water_diffusion = given.water_diffusion if given.water_diffusion is not None else settings.water_diffusion
    air_diffusion = given.air_diffusion if given.air_diffusion is not None else settings.air_diffusion
    if air_diffusion is None and given.henry > 0 and document.flow.model == "richards":
        raise Fault(f"{key}.air_diffusion", 'is missing; give it here or under [transport], like "7e-6 m^2/s"')
    decay = math.log(2) / given.half_life if given.half_life else given.decay or 0.0
    owners = [one for material in document.materials.values() for one in (material, material.matrix) if one]
    if given.decay_sorbed and not (given.given("decay", "half_life") or any(name in one.decay for one in owners)):
        raise Fault(f"{key}.decay_sorbed", "has no effect without decay or half_life; add one, or remove it")
    return Species(
        name=name,
        molar_mass=given.molar_mass,
        initial=np.full(site.mesh.size, given.initial.molar(given.molar_mass) if given.initial else 0.0),
        water_diffusion=water_diffusion or 0.0,
        air_diffusion=air_diffusion or 0.0,
        henry=given.henry,
        linear_sorption=_solid_basis(site, name) if given.solid else _linear_sorption(site, name, given),
        isotherm=site.law(key, given.nonlinear, given.molar_mass) if given.nonlinear else None,
        decay=site.by_material(lambda material: material.decay.get(name, decay)),
        decay_sorbed=given.decay_sorbed or given.solid,
        solid=given.solid,
    )


def _with_reinjection(site: Site, flow: FlowProblem, species: Species) -> Species:
    """Add a term for each well that reinjects pumped water, unless treatment removes all of the species."""
    links, terms = np.arange(len(flow.link_cells)), {}
    for name, well in site.document.wells.items():
        if well.origin and not species.solid and (passed := 1 - well.treated.get(species.name, 0.0)):
            pumping = np.concatenate([links[flow.links[f"well:{origin}"]] for origin in well.origin])
            line, injecting = f"reinjected:{name}", links[flow.links[f"well:{name}"]]
            terms[line] = Reinjection(
                line,
                flow.link_cells,
                pumping,
                injecting,
                passed,
                f"well:{name}",
            )
    return replace(species, processes={**species.processes, **terms}) if terms else species


def _with_indoor_air(site: Site, flow: FlowProblem, species: Species) -> Species:
    """Add a term for each building's indoor air to a volatile species, if the soil gas flows.

    The outdoor air is that of the first boundary with an atmosphere, or else clean air.
    """
    if flow.gas is None or not species.henry:
        return species
    document, terms = site.document, {}
    clean = in_air(species.name, document.species[species.name], document.transport.temperature)
    for name, footprint in site.footprints.items():
        given, faces, line = document.buildings[name], footprint.contact, f"building:{name}"
        terms[line] = IndoorAir(
            line,
            faces.cells,
            flow.gas.links[line],
            faces.areas / (faces.distances + given.slab / given.cracks),
            partial(soil_diffusion, species, flow.porosity, document.transport.tortuosity),
            species.henry,
            footprint.area * given.height,
            ventilation(site, name),
            clean,
        )
    return replace(species, processes={**species.processes, **terms})


def _solid_basis(site: Site, name: str) -> Array:
    """Return the factor from a solid's concentration to moles per bulk volume: the bulk density if per mass, else 1."""
    if name not in site.chemistry.per_mass:
        return np.ones(site.mesh.size)
    for material_name, material in site.document.materials.items():
        if material.bulk_density is None:
            message = f'is missing; {name} is given per mass of solids, so give it, like "1.7 g/cm^3"'
            raise Fault(f"materials.{material_name}.bulk_density", message)
    return site.properties.values["bulk_density"]


def _linear_sorption(site: Site, name: str, species: chemistry.Species) -> Array:
    """Return ρb·Kd in each cell. Kd is the material's, or else the species' own, or else Koc times organic carbon."""
    by_carbon, fixed = [], []
    for material_name, material in site.document.materials.items():
        key = f"materials.{material_name}"
        if name in material.kd and species.nonlinear:
            raise Fault(f"{key}.kd.{name}", "cannot be combined with the species' nonlinear isotherm; keep one")
        kd = material.kd.get(name, species.kd)
        by_carbon.append((species.koc or 0.0) * (kd is None))
        fixed.append(kd or 0.0)
        if kd is None and species.koc is not None:
            if material.organic_carbon is None and (own := species.given("koc", "log_kow")):
                raise Fault(f"{key}.organic_carbon", f"is missing; species.{name}.{own[0]} needs it, like 0.001")
            kd = species.koc * (material.organic_carbon or 0.0)
        if (kd or species.nonlinear) and material.bulk_density is None:
            raise Fault(f"{key}.bulk_density", f'is missing; {name} sorbs, so give it, like "1.7 g/cm^3"')
    carbon, density = (np.nan_to_num(site.properties.values[key]) for key in ("organic_carbon", "bulk_density"))
    coefficients = np.array(fixed)[site.material] + np.array(by_carbon)[site.material] * carbon
    for index in np.unique(site.material[(coefficients > 0) & (density == 0)]):
        key = f"materials.{list(site.document.materials)[index]}"
        site.warnings.append(f"{name} does not sorb in {key}, which has organic carbon but no bulk_density; give one.")
    return np.asarray(coefficients * density)


def in_moles(site: Site, species: str, amount: Amount) -> float:
    """Convert a species' amount to moles and SI units. A partial pressure becomes a gas concentration."""
    if amount.unit == "Pa":
        return gas_concentration(amount.value, site.document.transport.temperature)
    return amount.molar(site.document.species[species].molar_mass)


def _schedules(site: Site, given: Mapping[str, Series[Amount]], key: str, solids: bool = False) -> dict[str, Schedule]:
    site.check_species(given, key, solids)
    result = {
        name: site.timeline.schedule(series, f"{key}.{name}", partial(in_moles, site, name))
        for name, series in given.items()
    }
    for name, values in result.items():
        if values.changes and site.document.time is None:
            raise Fault(f"{key}.{name}", "changes with time, but the result is steady; add a [time] table")
    return result


def _vapours(site: Site, given: Mapping[str, Series[Amount]], key: str) -> dict[str, Schedule]:
    """Return the schedules of gas concentrations by species, and check that each species is volatile."""
    schedules = _schedules(site, given, key)
    for name in (name for name in schedules if site.document.species[name].henry == 0):
        raise Fault(f"{key}.{name}", f"is not volatile; give species.{name}.henry")
    return schedules


def _concentrations(
    site: Site, waters: GeochemistryBuilder | None, given: Table, key: str, own: str, water: str = "water"
) -> dict[str, Schedule]:
    """Return the concentration schedules of a table's key `own`, merged with those of its key `water`."""
    schedules = _schedules(site, getattr(given, own), f"{key}.{own}")
    names = getattr(given, water)
    return waters.with_water(schedules, names, f"{key}.{water}", own) if waters and names else schedules


def _boundaries(site: Site, flow: FlowProblem, waters: GeochemistryBuilder | None) -> list[SoluteBoundary]:
    conditions = {condition.term: condition for condition in flow.conditions}
    claims, result = Claims(len(site.mesh.boundary), "boundaries"), []

    def with_gas(boundary: SoluteBoundary, given: Boundary | Well, key: str) -> SoluteBoundary:
        inflow = _vapours(site, given.gas_concentration, f"{key}.gas_concentration")
        return replace(boundary, gas_links=flow.gas.links.get(boundary.term) if flow.gas else None, gas_inflow=inflow)

    for name, given in site.document.boundaries.items():
        key, term = f"boundaries.{name}", f"boundary:{name}"
        faces = site.faces(name, given) if given.has_faces else np.zeros(0, dtype=int)
        fixed = _concentrations(site, waters, given, key, "fixed_concentration", "fixed_water")
        for species in fixed:
            claims.claim(f"the concentration of {species}", faces, name)
        atmosphere = None
        if given.atmosphere is not None:
            claims.claim("the atmosphere", faces, name)
            if site.document.flow.model != "richards":
                raise Fault(
                    f"{key}.atmosphere", 'needs soil gas; set flow.model = "richards", or use fixed_concentration'
                )
            atmosphere = _vapours(site, given.atmosphere, f"{key}.atmosphere")
        inflow = _concentrations(site, waters, given, key, "concentration")
        cells = site.mesh.boundary.cells[faces] if given.has_faces else conditions[term].cells
        own = SoluteBoundary(
            term, cells, faces if given.has_faces else None, flow.links.get(term), inflow, fixed, atmosphere
        )
        own = replace(own, auxiliary=auxiliary_of(site, name)) if given.is_package else own
        result.append(with_gas(own, given, key))
    for name, well in site.document.wells.items():
        term, inflow = f"well:{name}", _concentrations(site, waters, well, f"wells.{name}", "concentration")
        cells = screen_links(site, name, well, flow).cells if term not in conditions else conditions[term].cells
        result.append(
            with_gas(SoluteBoundary(term, cells, None, flow.links.get(term), inflow, {}, None), well, f"wells.{name}")
        )
    for name, roots in site.document.roots.items():
        term, uptake = f"roots:{name}", waters.root_uptake(name, roots.uptake) if waters else roots.uptake
        result.append(SoluteBoundary(term, conditions[term].cells, None, flow.links[term], {}, {}, None, uptake))
    if (gap := conditions.get(STORAGE_GAP)) is not None:
        result.append(SoluteBoundary(gap.term, gap.cells, None, flow.links[gap.term], {}, {}, None, is_neutral=True))
    return result


def _excavation(site: Site, name: str, given: chemistry.Excavation, waters: GeochemistryBuilder | None) -> Excavation:
    key, species = f"excavations.{name}", site.document.species
    site.check_species(given.backfill, f"{key}.backfill", solids=True)
    if not species or site.document.time is None:
        raise Fault(key, "needs species and a [time] table; add them, or remove it")
    time = site.timeline.seconds(given.time, f"{key}.time")
    if time < 0:
        raise Fault(f"{key}.time", "is before time.start; leave out what was dug out then")
    if time >= site.timeline.end:
        site.warnings.append(f"No effect, since the run ends before: {key}.")
    backfill = {one: amount.molar(species[one].molar_mass) for one, amount in given.backfill.items()}
    if waters and given.zone:
        backfill = waters.water(waters.zones[given.zone].water, key) | backfill
    return Excavation(f"excavation:{name}", time, site.cells(given.region, f"{key}.region"), backfill)


def _sources(site: Site, species: list[Species], waters: GeochemistryBuilder | None) -> list[Source]:
    """Build the sources that have a fixed concentration or a mass rate.

    Any `initial_concentration` is written into the initial values of `species`, in place.
    """
    claims, result = Claims(site.mesh.size, "sources"), []
    for name, given in site.document.sources.items():
        key = f"sources.{name}"
        if given.at is not None:
            cells = cells_at(site.domain, site.point(given.at, f"{key}.at"))
        else:
            cells = site.cells(str(given.region), f"{key}.region")
        site.check_species(given.initial_concentration, f"{key}.initial_concentration", solids=True)
        for one in species:
            if one.name in given.initial_concentration:
                claims.claim(f"the concentration of {one.name}", cells, name)
                one.initial[cells] = given.initial_concentration[one.name].molar(one.molar_mass)
        fixed = _concentrations(site, waters, given, key, "fixed_concentration")
        for key_beside in given.given("mass_rate", "initial_concentration"):
            for held in fixed.keys() & getattr(given, key_beside).keys():
                raise Fault(f"{key}.{key_beside}.{held}", "has no effect, since the water holds it fixed; keep one")
        for held in fixed:
            claims.claim(f"the concentration of {held}", cells, name)
            for body_name, body in site.document.napl.items():
                if (
                    held in body.fractions
                    and np.isin(cells, site.cells(str(body.region), f"napl.{body_name}.region")).any()
                ):
                    raise Fault(f"{key}.fixed_concentration.{held}", f"is also set there by napl.{body_name}; keep one")
        mass_rate = _schedules(site, given.mass_rate, f"{key}.mass_rate", solids=True)
        period = site.timeline.period(given.during, f"{key}.during")
        if fixed or mass_rate:
            shares = _shares(site, cells, given.pattern, key)
            result.append(Source(name, cells, shares, mass_rate, fixed, period, period.holds(0.0)))
    return result


def _shares(site: Site, cells: Indices, pattern: chemistry.Pattern | None, key: str) -> Array:
    """Return each cell's share of a source's mass rate: by volume, weighted by the `pattern` if there is one."""
    shares = site.mesh.volumes[cells]
    if pattern is not None:
        from scipy.ndimage import map_coordinates

        x, y, _ = site.mesh.centres[cells].T / site.length
        places = [np.interp(own, lines, np.arange(len(lines))) for own, lines in ((y, pattern.y), (x, pattern.x))]
        shares = shares * map_coordinates(np.array(pattern.strengths, dtype=float), places, order=1, mode="nearest")
        if not shares.any():
            raise Fault(f"{key}.pattern", "is zero at every cell of the source; check its x and y")
    return shares / shares.sum()
