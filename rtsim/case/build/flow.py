"""From a validated case to the flow problem."""

from dataclasses import replace
from functools import partial

import numpy as np

from rtsim.arrays import Array
from rtsim.case.build.boundaries import build_condition
from rtsim.case.build.gas import build_gas
from rtsim.case.build.lnapl import build_mobile_napl
from rtsim.case.build.modflow import recorded_flow
from rtsim.case.build.roots import build_roots
from rtsim.case.build.wells import build_wells
from rtsim.case.schema.laws import Use
from rtsim.case.schema.water import CURVES
from rtsim.case.site.properties import material_tensors
from rtsim.case.site.site import Claims, Site
from rtsim.flow.boundaries.conditions import drainage
from rtsim.flow.problem import (
    FlowProblem,
    FreeDrainage,
    HeadDependent,
    Soil,
    SpecifiedFlux,
    SpecifiedHead,
    Weather,
    Well,
)
from rtsim.io.faults import Fault
from rtsim.laws.binding import Bound
from rtsim.physics.retention import Curve, Retention
from rtsim.physics.three_phase import leverett_scale

DRAINS = 0.99  # the largest specific yield over porosity: a cell with no water would have no concentration


def build_flow(site: Site) -> FlowProblem:
    document, flow, properties = site.document, site.document.flow, site.properties
    if site.domain.radial and properties.cross_conductivity.any():
        raise Fault("materials", "a radial grid takes no conductivity with angles or cross terms; remove those")
    initial_head = None
    if flow.initial is not None:
        initial_head = np.full(site.mesh.size, getattr(flow.initial, next(iter(flow.initial.model_fields_set))))
        if flow.initial.pressure_head is not None:
            initial_head += site.mesh.centres[:, 2]
    ground = FlowProblem(
        mesh=site.mesh,
        model=flow.model,
        steady=flow.steady,
        conductivity=properties.conductivity,
        porosity=properties.values["porosity"],
        specific_storage=properties.values["specific_storage"],
        soils=_soils(site),
        conditions=[],
        initial_head=initial_head,
        cross_conductivity=properties.cross_conductivity if properties.cross_conductivity.any() else None,
        specific_yield=_specific_yield(site) if flow.model == "unconfined" else None,
        earthworks=[f"excavation:{name}" for name in document.excavations if document.napl] + site.replacements,
        capillary_scale=_capillary_scale(site),
    )
    if site.modflow is not None:
        return recorded_flow(site, ground, site.modflow)
    claims, conditions = Claims(len(site.mesh.boundary), "boundaries"), []
    for name, boundary in document.boundaries.items():
        if boundary.condition is not None:
            conditions.append(condition := build_condition(site, name, boundary, ground))
            if condition.faces is not None and not isinstance(condition, HeadDependent):
                claims.claim("the flow", condition.faces, name)
    roots = [build_roots(site, name, given) for name, given in document.roots.items()]
    problem = replace(ground, conditions=[*conditions, *build_wells(site, ground), *roots])
    if not flow.steady and document.time is None:
        raise Fault("time", 'is missing; transient flow needs a [time] table with, say, end = "10 day"')
    _check_solvable(problem)
    return replace(problem, napl=build_mobile_napl(site, problem), gas=build_gas(site, problem))


def _capillary_scale(site: Site) -> Array | None:
    """Return Leverett's factor on each cell's capillary pressure, or None if no cell is scaled."""
    scaled, properties = site.by_material(lambda material: material.leverett) > 0, site.properties
    if not (scaled.any() and {"conductivity", "porosity"} & properties.varied):
        return None
    porosity = properties.values["porosity"] / site.by_material(lambda material: material.porosity)
    conductivity = properties.conductivity / material_tensors(site)[:, :3]
    return np.where(scaled, leverett_scale(porosity, conductivity.prod(axis=1) ** (1 / 3)), 1.0)


def _retention(law: Bound, pressure_head: Array) -> Retention:
    return Retention(*law(pressure_head))


def _soils(site: Site) -> list[Soil]:
    """Group the cells by retention curve. Materials with the same curve make one `Soil`."""
    document = site.document
    groups: dict[str, tuple[list[int], Soil]] = {}
    for number, (name, material) in enumerate(document.materials.items()):
        soil = material.soil
        if soil is None and document.flow.model == "richards":
            raise Fault(f"materials.{name}", f"needs a retention curve for Richards flow: one of {', '.join(CURVES)}")
        if isinstance(soil, Use):
            curve: Curve | None = partial(_retention, site.law(f"materials.{name}", soil))
        else:
            curve = soil.curve(material.porosity) if soil else None
        residual = soil.residual_water_content if soil else 0.0
        groups.setdefault(repr(soil), ([], Soil(np.zeros(0, dtype=int), curve, residual)))[0].append(number)
    return [
        Soil(np.flatnonzero(np.isin(site.material, numbers)), soil.curve, soil.residual_water_content, numbers[0])
        for numbers, soil in groups.values()
    ]


def _specific_yield(site: Site) -> Array:
    for name, material in site.document.materials.items():
        if material.specific_yield is None and not site.document.flow.steady:
            raise Fault(f"materials.{name}.specific_yield", "is missing; transient unconfined flow needs it, like 0.2")
    return np.fmin(site.properties.values["specific_yield"], DRAINS * site.properties.values["porosity"])


def _check_solvable(problem: FlowProblem) -> None:
    """Check that the heads are determined, by a specified head or else by storage, a river or the like.

    If the run starts from steady flow with no specified head, also check that inflow and outflow can balance.
    """
    conditions = problem.conditions
    if any(isinstance(one, SpecifiedHead) for one in conditions) or problem.at_rest:
        return
    if problem.initial_head is not None:
        if not problem.saturated or problem.specific_storage.any() or problem.levelled or not conditions:
            return
        raise Fault("boundaries", "saturated flow with no specific_storage needs a boundary that holds a head")
    inflow = sum(one.value.at(0.0) * one.shape.sum() for one in conditions if isinstance(one, SpecifiedFlux))
    rates = {one.term: (one.value.at(0.0), one.origins) for one in conditions if isinstance(one, Well)}
    for value, origins in rates.values():
        inflow += value * sum(max(-rates[origin][0], 0.0) for origin in origins) if origins else value
    raining = any(isinstance(one, Weather) and one.value.at(0.0) > one.evaporation.at(0.0) for one in conditions)
    rivers = [(one, one.bottom) for one in conditions if isinstance(one, HeadDependent) and one.bottom is not None]
    supply = sum(float(one.bed @ np.maximum(one.levels() - bottom, 0.0)) for one, bottom in rivers)
    if problem.levelled and inflow + supply < 0 and not raining:
        raise Fault(
            "boundaries", "more water is taken than can come in, so there is no steady flow; hold a head somewhere"
        )
    most = sum(drainage(problem, one).sum() for one in conditions if isinstance(one, FreeDrainage))
    if not (problem.levelled or raining or 0 < inflow < most):
        advice = "or free drainage with an inflow that it can carry" if problem.richards else "on one boundary at least"
        raise Fault("boundaries", f"steady flow needs a head or a pressure_head, {advice}")
