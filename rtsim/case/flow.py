"""From a validated case to the flow problem."""

import numpy as np

from rtsim.arrays import Array
from rtsim.case.schema.water import CURVES, Boundary
from rtsim.case.site import Claims, Site, schedule
from rtsim.case.values import Fault
from rtsim.flow.problem import FlowBoundary, FlowProblem, Soil
from rtsim.numerics.schedule import Schedule


def build_flow(site: Site) -> FlowProblem:
    document, flow = site.document, site.document.flow
    conductivity = site.by_material(lambda material: material.conductivity.by_axis)
    claims, boundaries = Claims(len(site.mesh.boundary), "boundaries"), []
    for name, boundary in document.boundaries.items():
        if boundary.condition is not None:
            boundaries.append(_boundary(site, name, boundary, conductivity))
            claims.claim("the flow", boundaries[-1].faces, name)

    initial_head = None
    if flow.initial is not None:
        initial_head = np.full(site.mesh.size, getattr(flow.initial, next(iter(flow.initial.model_fields_set))))
        if flow.initial.pressure_head is not None:
            initial_head += site.mesh.centres[:, 2]
    problem = FlowProblem(
        mesh=site.mesh,
        richards=flow.model == "richards",
        steady=flow.steady,
        conductivity=conductivity,
        porosity=site.by_material(lambda material: material.porosity),
        specific_storage=site.by_material(lambda material: material.specific_storage),
        soils=_soils(site),
        boundaries=boundaries,
        initial_head=initial_head,
    )
    if not flow.steady and document.time is None:
        raise Fault("time", 'is missing; transient flow needs a [time] table with, say, end = "10 day"')
    _check_solvable(problem)
    return problem


def _soils(site: Site) -> list[Soil]:
    """Materials with the same curve are one soil."""
    document = site.document
    groups: dict[str, tuple[list[int], Soil]] = {}
    for number, (name, material) in enumerate(document.materials.items()):
        soil = material.soil
        if soil is None and document.flow.model == "richards":
            raise Fault(f"materials.{name}", f"needs a retention curve for Richards flow: one of {', '.join(CURVES)}")
        curve, residual = (soil.curve(material.porosity), soil.residual_water_content) if soil else (None, 0.0)
        groups.setdefault(repr(soil), ([], Soil(np.zeros(0, dtype=int), curve, residual)))[0].append(number)
    return [
        Soil(np.flatnonzero(np.isin(site.material, numbers)), soil.curve, soil.residual_water_content)
        for numbers, soil in groups.values()
    ]


def _boundary(site: Site, name: str, boundary: Boundary, conductivity: Array) -> FlowBoundary:
    outer, faces, condition = site.mesh.boundary, site.faces(name, boundary), str(boundary.condition)
    key = f"boundaries.{name}.{condition}"
    if condition == "free_drainage":
        if site.document.flow.model != "richards":
            raise Fault(key, 'needs flow.model = "richards"; in saturated flow hold a head')
        return FlowBoundary(name, faces, "drainage", Schedule.constant(1.0), outer.areas[faces])
    value = schedule(getattr(boundary, condition))
    if value.changes and site.document.flow.steady:
        raise Fault(key, 'changes with time, but the flow is steady; set flow.steady = false and initial = "steady"')
    if condition == "head":
        tilt = boundary.gradient
        slopes = [tilt.x, tilt.y, tilt.z] if tilt else [0.0, 0.0, 0.0]
        return FlowBoundary(name, faces, "head", value, outer.centres[faces] @ np.array(slopes))
    if condition == "pressure_head":
        return FlowBoundary(name, faces, "head", value, outer.centres[faces, 2])
    shape = outer.areas[faces]
    if condition == "rate":
        shape = shape * (conductivity[outer.cells[faces]] * outer.normals[faces] ** 2).sum(axis=1)
        shape /= shape.sum()
    return FlowBoundary(name, faces, "flux", value, shape)


def _check_solvable(problem: FlowProblem) -> None:
    """Without a held head, something else has to set the level of the water."""
    kinds = {boundary.kind for boundary in problem.boundaries}
    if "head" in kinds or problem.at_rest:
        return
    if problem.initial_head is not None:
        if problem.richards or problem.specific_storage.any() or not kinds:
            return
        raise Fault("boundaries", "saturated flow with no specific_storage needs a boundary that holds a head")
    inflow = sum(item.value.at(0.0) * item.shape.sum() for item in problem.boundaries if item.kind == "flux")
    capacity = problem.conductivity_across(problem.mesh.boundary) * problem.mesh.boundary.areas
    most = sum(capacity[item.faces].sum() for item in problem.boundaries if item.kind == "drainage")
    if not 0 < inflow < most:
        advice = "or free drainage with an inflow that it can carry" if problem.richards else "on one boundary at least"
        raise Fault("boundaries", f"steady flow needs a head or a pressure_head, {advice}")
