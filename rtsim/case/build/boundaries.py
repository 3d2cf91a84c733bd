"""From the boundaries of a case to the conditions of its flow problem."""

import numpy as np

from rtsim.arrays import Array, Indices
from rtsim.case.schema.boundaries import Bed, Boundary, Drain, River
from rtsim.case.site.outlines import read_outline
from rtsim.case.site.site import Site
from rtsim.case.values import Series
from rtsim.core.schedule import Schedule
from rtsim.flow.problem import (
    BoundaryCondition,
    FlowProblem,
    FreeDrainage,
    HeadDependent,
    Seepage,
    SpecifiedFlux,
    SpecifiedHead,
    Weather,
)
from rtsim.io.faults import Fault
from rtsim.mesh.domain import cells_along
from rtsim.mesh.polygons import along_lines
from rtsim.physics.recharge import bagrov

NONE = Schedule.constant(0.0)
DRYING_LIMIT = -100.0  # m: by default, the lowest pressure head that evaporation can bring about
MOST_PIECES = 5000  # into which the line of a river or a drain is cut


def flow_schedule(site: Site, series: Series | None, key: str) -> Schedule:
    """Return the schedule of a flow input, or zero if there is none. In steady flow it must be constant."""
    value = NONE if series is None else site.timeline.schedule(series, key)
    if value.changes and site.document.flow.steady:
        raise Fault(key, 'changes with time, but the flow is steady; set flow.steady = false and initial = "steady"')
    return value


def build_condition(site: Site, name: str, given: Boundary, ground: FlowProblem) -> BoundaryCondition:
    """Build the flow boundary condition for one entry of `[boundaries]`.

    `ground` is the flow problem before any conditions are added.
    """
    condition, term = str(given.condition), f"boundary:{name}"
    key = f"boundaries.{name}.{condition}"
    if (channel := given.river or given.drain) is not None:
        return _head_dependent(site, name, given, channel)
    numbers = site.faces(name, given)
    faces = site.mesh.boundary.take(numbers)
    place, plan = (term, faces.cells, numbers), faces.areas * faces.normals[:, 2]
    way = {"zmax": 1, "zmin": -1}.get(given.usual_side or "", 0)
    if way and (way * plan <= 0).any():
        raise Fault(key, f'needs faces that look {"up" if way > 0 else "down"}; add side = "{given.usual_side}"')
    if ground.saturated and condition in ("seepage", "rain", "evaporation"):
        advice = "use a drain" if condition == "seepage" else "use recharge"
        raise Fault(key, f'needs flow.model = "unconfined" or "richards"; in saturated flow {advice}')
    if ground.saturated and given.seepage:
        raise Fault(f"boundaries.{name}.seepage", 'needs flow.model = "unconfined" or "richards"; or remove it')

    if condition == "free_drainage":
        if not ground.richards:
            raise Fault(key, f'needs flow.model = "richards"; in {ground.model} flow hold a head')
        return FreeDrainage(*place, NONE)
    if condition == "seepage":
        return Seepage(*place, NONE, faces.centres[:, 2])
    if condition in ("rain", "evaporation"):
        if ground.unconfined and given.evaporation and given.drying_limit is None:
            advice = 'here it is the depth of the water table at which evaporation ends, like "-2 m"'
            raise Fault(f"boundaries.{name}.drying_limit", f"is missing; {advice}")
        rates = (
            flow_schedule(site, getattr(given, one), f"boundaries.{name}.{one}") for one in ("rain", "evaporation")
        )
        return Weather(*place, next(rates), next(rates), given.ponding, given.drying_limit or DRYING_LIMIT)
    if given.bagrov is not None:
        return SpecifiedFlux(*place, Schedule.constant(bagrov(**given.bagrov.model_dump())), plan)
    if given.general_head is not None:
        value, bed = flow_schedule(site, given.general_head.head, f"{key}.head"), _bed(given.general_head, faces.areas)
        return SpecifiedHead(*place, value, *_tilted(site, name, given, faces.centres), bed=bed)

    value = flow_schedule(site, getattr(given, condition), key)
    if condition == "head":
        return SpecifiedHead(*place, value, *_tilted(site, name, given, faces.centres), seeps=given.seepage)
    if condition == "pressure_head":
        return SpecifiedHead(*place, value, faces.centres[:, 2], np.array([0.0, 0.0, 1.0]))
    if condition == "rate":
        shape = faces.areas * ground.conductivity_across(faces)
        return SpecifiedFlux(*place, value, shape / shape.sum())
    return SpecifiedFlux(
        *place, value, plan if condition == "recharge" else faces.areas, evaporates=condition == "recharge"
    )


def _tilted(site: Site, name: str, given: Boundary, points: Array) -> tuple[Array, Array]:
    """Return the head [m] that the boundary's `gradient` adds at each point, and the gradient as a vector."""
    tilt, origin = given.gradient, np.zeros(3)
    if tilt is None:
        return np.zeros(len(points)), origin
    for axis, coordinate in (
        site.regions.coordinates(tilt.at, f"boundaries.{name}.gradient.at").items() if tilt.at else ()
    ):
        origin[axis] = coordinate
    slopes = np.array([tilt.x, tilt.y, tilt.z])
    return (points - origin) @ slopes, slopes


def _bed(given: Bed, areas: Array) -> Array:
    """Return each link's bed conductance [m²/s]: leakance times area, or the total conductance shared by area."""
    return areas * (given.leakance or (given.conductance or 0.0) / areas.sum())


def _head_dependent(site: Site, name: str, given: Boundary, channel: River | Drain) -> HeadDependent:
    """Build the head-dependent condition of a river or a drain, on boundary faces or along a line."""
    key = f"boundaries.{name}.{given.condition}"
    if isinstance(channel, River):
        value, floor = flow_schedule(site, channel.stage, f"{key}.stage"), channel.bottom
    else:
        value = flow_schedule(site, channel.elevation, f"{key}.elevation")
        floor = min(value.values)
    faces = None
    if given.line is not None:
        cells, areas, shape = _along(site, name, given, floor, channel.fall)
        areas *= channel.width or 1.0
    else:
        faces, outer = site.faces(name, given), site.mesh.boundary
        cells, areas, shape = (
            outer.cells[faces],
            outer.areas[faces],
            _tilted(site, name, given, outer.centres[faces])[0],
        )
        if isinstance(channel, Drain) and channel.elevation is None:
            shape = outer.centres[faces, 2]
    bottom = floor + shape if isinstance(channel, River) else None
    if isinstance(channel, River) and max(value.values) < floor:
        raise Fault(f"{key}.bottom", "is above the stage; both are elevations")
    return HeadDependent(f"boundary:{name}", cells, faces, value, shape, _bed(channel, areas), bottom)


def _along(site: Site, name: str, given: Boundary, height: float, fall: float) -> tuple[Indices, Array, Array]:
    """Return the cells that a river's or a drain's line crosses, its length in each, and its mean rise in each.

    The rise is relative to the elevation `height`, and comes from `fall` and the boundary's gradient. Where the line is
    above or below the mesh, the nearest cell of the column is taken.
    """
    assert given.line is not None
    key, mesh = f"boundaries.{name}.line", site.mesh
    if site.domain.radial:
        raise Fault(key, "cannot lie on a radial grid; give a side and limits of r")
    lines = [line * site.length for [line] in read_outline(site.inputs, given.line, "LineString", key)]
    whole = sum(np.linalg.norm(np.diff(line, axis=0), axis=1).sum() for line in lines)
    if whole == 0 or (fall and len(lines) > 1):
        raise Fault(key, "must be a single line to have a fall; join its parts" if whole else "has no length")
    width = np.sqrt(np.percentile(mesh.volumes / mesh.heights, 10))
    middles, lengths = along_lines(lines, max(width / 8, whole / MOST_PIECES))
    rises = -fall * (np.cumsum(lengths) - lengths / 2) / whole
    points = np.column_stack([middles, height + rises])
    rises += _tilted(site, name, given, points)[0]
    sums = np.zeros((2, mesh.size))
    for point, length, rise in zip(points, lengths, rises, strict=True):
        cells, lows, highs = cells_along(site.domain, point, 2)
        distances = np.maximum(np.maximum(lows - height - rise, height + rise - highs), 0.0)
        nearest = cells[distances <= distances.min(initial=np.inf) + 1e-9]
        sums[:, nearest] += np.array([[length], [length * rise]]) / max(len(nearest), 1)
    cells = np.flatnonzero(sums[0])
    if len(cells) == 0:
        raise Fault(key, f"is outside the mesh, where {site.regions.extent(0)} and {site.regions.extent(1)}")
    return cells, sums[0, cells], sums[1, cells] / sums[0, cells]
