"""From a mobile NAPL and its spills to what the flow solver needs."""

import numpy as np

from rtsim.arrays import Array
from rtsim.case.build.boundaries import flow_schedule
from rtsim.case.schema import lnapl
from rtsim.case.schema.boundaries import Boundary
from rtsim.case.schema.chemistry import Napl
from rtsim.case.schema.water import Material
from rtsim.case.site.site import Site
from rtsim.flow.problem import FlowProblem, MobileNapl, Seepage, Soil, SpecifiedFlux, SpecifiedHead, Well
from rtsim.flow.soils import air_entry
from rtsim.io.faults import Fault
from rtsim.mesh.domain import cells_at
from rtsim.physics import three_phase


def build_mobile_napl(site: Site, flow: FlowProblem) -> MobileNapl | None:
    document = site.document
    name, body = next(((name, one) for name, one in document.napl.items() if one.mobile), ("", None))
    if body is None or body.mobile is None:
        keys = [f"spills.{name}" for name in document.spills]
        keys += [
            f"boundaries.{name}.napl_saturation" for name, one in document.boundaries.items() if one.napl_saturation
        ]
        for key in keys:
            raise Fault(key, 'needs a NAPL that flows; give one mobile = { viscosity = "1.7 cP", … }')
        return None
    _check(site, name, body)
    room = 1 - site.properties.residual / flow.porosity
    initial = np.zeros(site.mesh.size)
    if body.region is not None:
        initial[site.cells(body.region, f"napl.{name}.region")] = body.saturation
    residual, entrapped = (_held(site, key, room) for key in ("residual_napl", "entrapped_napl"))
    _check_room(initial, room, f"napl.{name}.saturation")
    outside = {}
    for one in flow.conditions:
        if isinstance(one, Seepage) or (isinstance(one, SpecifiedHead) and one.bed is None):
            outside[one.term] = given = document.boundaries[one.term.partition(":")[2]].napl_saturation or 0.0
            _check_room(given, room[one.cells], f"boundaries.{one.term.partition(':')[2]}.napl_saturation")
    spills = [_spill(site, name, given) for name, given in document.spills.items()]
    if not (initial.any() or any(outside.values()) or any(max(one.value.values) > 0 for one in spills)):
        site.warnings.append(f"No effect, since no spill, region or boundary brings any: napl.{name}.")
    materials = list(document.materials.values())
    return MobileNapl(
        density=body.density / lnapl.WATER_DENSITY,
        mobility=document.water_viscosity / body.mobile.viscosity,
        curves=[_curves(soil, materials, site, name, body.mobile) for soil in flow.soils],
        residual=residual,
        entrapped=entrapped,
        initial=initial,
        composition=_composition(site, body),
        spills=spills,
        outside=outside,
        skimmers=[one.term for one in flow.conditions if isinstance(one, Well) and one.skims],
    )


def _composition(site: Site, body: Napl) -> Array:
    """Return the NAPL's volume fractions, taken as equal to its mass fractions, in the order of the species.

    A NAPL with no fractions is a single insoluble component.
    """
    species = site.document.species
    masses = np.array(
        [
            body.fractions[name] * (given.molar_mass if body.mole_fractions else 1.0)
            for name, given in species.items()
            if name in body.fractions
        ]
    )
    return masses / masses.sum() if masses.any() else np.ones(1)


def _check(site: Site, name: str, body: Napl) -> None:
    document, key = site.document, f"napl.{name}"
    for other in document.napl.keys() - {name}:
        advice = "keep one, and hold it in place with the materials' residual_napl if need be"
        raise Fault(f"napl.{other}", f"cannot be combined with the mobile {key}; {advice}")
    if document.flow.model != "richards" or document.flow.steady:
        raise Fault(f"{key}.mobile", 'needs model = "richards" and steady = false in [flow], with initial = "steady"')
    if abs(body.density - lnapl.WATER_DENSITY) < 1:
        raise Fault(f"{key}.density", "must differ from the water's 1000 kg/m^3 by 1 or more, for a mobile NAPL")
    if "napl" in document.species:
        raise Fault("species.napl", "the results use this name for the mobile NAPL; choose another")
    for source_name, source in document.sources.items():
        for held in source.fixed_concentration.keys() & body.fractions.keys():
            raise Fault(f"sources.{source_name}.fixed_concentration.{held}", f"would hold {key} too; use a mass_rate")


def _check_room(saturation: Array | float, room: Array, key: str) -> None:
    """Check that a NAPL saturation is below `room`, the share of the pores that residual water leaves free."""
    if np.any(over := saturation >= room):
        raise Fault(
            key, f"and the residual water add up to a saturation over 1; it must be below {room[over].min():.3g}"
        )


def _held(site: Site, key: str, room: Array) -> Array:
    """Return each cell's residual or entrapped NAPL saturation, as `key` says, and check that it fits in the pores."""
    saturations = site.by_material(lambda material: getattr(material, key))
    for number, name in enumerate(site.document.materials):
        _check_room(saturations * (site.material == number), room, f"materials.{name}.{key}")
    return saturations


def permeability_powers(material: Material) -> tuple[float, float]:
    """Return p and q of Parker and Lenhard's law: Burdine's for a Brooks-Corey curve, and otherwise Mualem's."""
    connectivity = max(material.van_genuchten.connectivity, 0.0) if material.van_genuchten else 0.5
    return (2.0, 1.0) if material.brooks_corey else (connectivity, 2.0)


def _curves(
    soil: Soil, materials: list[Material], site: Site, name: str, mobile: lnapl.Mobility
) -> three_phase.ThreePhase:
    """Return a soil's three-phase curves: its Stone tables, or its retention curve scaled by interfacial tensions."""
    given = materials[soil.material].soil
    if isinstance(given, lnapl.Stone):
        return given.three_phase()
    if mobile.tensions is None:
        example = '{ air_water = "72 mN/m", napl_water = "45 mN/m", air_napl = "27 mN/m" }'
        material = list(site.document.materials)[soil.material]
        raise Fault(f"napl.{name}.mobile.tensions", f"is missing; materials.{material} needs it, like {example}")
    assert soil.curve is not None
    tensions = three_phase.Tensions(**mobile.tensions.model_dump())
    return three_phase.parker_lenhard(
        soil.curve, -air_entry(soil.curve), tensions, permeability_powers(materials[soil.material])
    )


def _spill(site: Site, name: str, given: lnapl.Spill) -> SpecifiedFlux:
    """Build a spill as a specified flux, shared by volume among the cells at a point, or by plan area on the top."""
    key, mesh = f"spills.{name}", site.mesh
    rate = flow_schedule(site, given.rate, f"{key}.rate")
    if given.at is not None:
        cells = cells_at(site.domain, site.point(given.at, f"{key}.at"))
        return SpecifiedFlux(f"spill:{name}", cells, None, rate, mesh.volumes[cells] / mesh.volumes[cells].sum())
    place = {one: getattr(given, one) for one in given.given("region", "x", "y", "z", "r")}
    faces = site.faces(name, Boundary.model_construct(side="zmax", **place), "spills")
    areas = (mesh.boundary.areas * mesh.boundary.normals[:, 2])[faces]
    return SpecifiedFlux(f"spill:{name}", mesh.boundary.cells[faces], faces, rate, areas / areas.sum())
