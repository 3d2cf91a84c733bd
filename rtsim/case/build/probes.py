"""Probes: the observations of a case, located in the mesh."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from rtsim.arrays import Array, Indices, Mask
from rtsim.case.schema.geometry import Observation, Point
from rtsim.case.site.site import Site
from rtsim.flow.problem import FlowProblem, Weather, Well
from rtsim.io.faults import Fault, suggestion
from rtsim.mesh.mesh import Faces
from rtsim.mesh.sampling.reading import plane_stencil, points_stencil, screen_stencil
from rtsim.mesh.sampling.screens import Screen
from rtsim.mesh.sampling.stencil import Stencil


@dataclass(frozen=True, eq=False)
class PointProbe:
    """A point, or a screen from `bottom` to `top`."""

    stencil: Stencil
    bottom: Array
    top: Array
    screen: Screen | None = None  # set if part of the screen may be above the water table
    recovery: bool = False  # whether it gives a NAPL's transmissivity and recoverable volume


@dataclass(frozen=True, eq=False)
class PlaneProbe:
    """A control plane, normal to `axis` at `coordinate` [m]."""

    stencil: Stencil
    axis: int
    coordinate: float


@dataclass(frozen=True, eq=False)
class PlumeProbe:
    """The length of a plume: how far from `origin` [m] along `axis` a species is above `threshold` [mol/m³]."""

    species: str
    threshold: float
    axis: int
    origin: float
    sign: int | None  # the direction along the axis, +1 or −1; None for downstream


@dataclass(frozen=True, eq=False)
class WellProbe:
    """A well, with the points at the two ends of its screen."""

    well: Well
    bottom: Array
    top: Array


@dataclass(frozen=True, eq=False)
class WeatherProbe:
    """A boundary with rain or evaporation, named by its budget term."""

    term: str


@dataclass(frozen=True, eq=False)
class VentProbe:
    """A building, or a well or a boundary that passes only gas."""

    cells: Indices


@dataclass(frozen=True, eq=False)
class PoolProbe:
    """A NAPL pool: the cells of the mask `within` whose NAPL saturation reaches `threshold`."""

    threshold: float
    within: Mask
    recovery: bool = False


@dataclass(frozen=True, eq=False)
class MassProbe:
    """The mass in `cells`, summed with `weights`. A `soil` sample divides that by their dry mass."""

    cells: Indices
    weights: Array
    soil: bool


Probe = MassProbe | PoolProbe | PointProbe | PlaneProbe | PlumeProbe | WellProbe | WeatherProbe | VentProbe


def build_probes(site: Site, flow: FlowProblem) -> dict[str, Probe]:
    """Return the probes by name: the case's observations, and the automatic ones.

    Wells, weather boundaries, buildings and boundaries with a gas rate are always observed, under the names of their
    budget terms.
    """
    probes = {name: _probe(site, given, f"observations.{name}") for name, given in site.document.observations.items()}
    for condition in flow.conditions:
        if condition.term in probes and isinstance(condition, Well | Weather):
            raise Fault(
                f"observations.{condition.term}", "the results use this name for something else; choose another"
            )
        if isinstance(condition, Well):
            at = site.document.wells[condition.term.removeprefix("well:")].at
            x, y = (0.0, 0.5) if site.domain.radial else site.point(at, "", 2)[:2]
            ends = np.array([[x, y, condition.lows.min()], [x, y, condition.highs.max()]])
            probes[condition.term] = WellProbe(condition, *ends)
        elif isinstance(condition, Weather):
            probes[condition.term] = WeatherProbe(condition.term)
    for vent in flow.vents:
        if vent.term in site.document.observations:
            raise Fault(f"observations.{vent.term}", "the results use this name for something else; choose another")
        if vent.kind == "gas_rate" or not vent.term.startswith("boundary:"):
            probes.setdefault(vent.term, VentProbe(vent.cells))
    return probes


def _probe(site: Site, given: Observation, key: str) -> Probe:
    if given.mass or given.soil:
        return _mass_probe(site, given, key)
    if given.recovery and not any(body.mobile for body in site.document.napl.values()):
        raise Fault(f"{key}.recovery", "needs a mobile NAPL; add one, or remove this key")
    if given.cell is not None:
        cell = site.cell(given.cell, f"{key}.cell")
        return PointProbe(Stencil.of({cell: 1.0}, {}), *site.mesh.centres[[cell, cell]])
    if given.at is not None:
        return replace(point_probe(site, given.at, given.screen, key), recovery=given.recovery)
    if given.pool is not None:
        if not site.document.napl:
            raise Fault(f"{key}.pool", "needs a NAPL; add one, or remove this observation")
        within = np.full(site.mesh.size, given.region is None)
        if given.region is not None:
            within[site.cells(given.region, f"{key}.region")] = True
        return PoolProbe(given.pool, within, given.recovery)
    if given.plane is not None:
        axis, coordinate = _coordinate(site, given.plane, f"{key}.plane")
        if given.region is not None:
            site.regions.check(given.region, f"{key}.region")
        window = partial(_in_window, site, given.region, axis, coordinate) if given.region else None
        stencil = plane_stencil(site.domain, axis, coordinate, window)
        if len(stencil.inner) + len(stencil.outer) == 0:
            raise Fault(f"{key}.region", "holds no face centre of the plane; widen it")
        return PlaneProbe(stencil, axis, coordinate)

    assert given.plume is not None and given.origin is not None and given.threshold is not None
    if given.plume not in site.document.species:
        raise Fault(
            f"{key}.plume", f'there is no species "{given.plume}"; {suggestion(given.plume, site.document.species)}'
        )
    if site.document.species[given.plume].solid:
        raise Fault(f"{key}.plume", f"{given.plume} is a solid; choose a dissolved species")
    axis, origin = _coordinate(site, given.origin, f"{key}.from")
    name = site.domain.names[axis]
    if given.towards not in (None, f"{name}min", f"{name}max"):
        raise Fault(f"{key}.towards", f'must be "{name}min" or "{name}max", since the length counts along {name}')
    sign = None if given.towards is None else 1 if given.towards.endswith("max") else -1
    threshold = given.threshold.molar(site.document.species[given.plume].molar_mass)
    return PlumeProbe(given.plume, threshold, axis, origin, sign)


def _in_window(site: Site, region: str, axis: int, coordinate: float, faces: Faces) -> Mask:
    """Return a mask of the faces that count for a plane within a region.

    The faces lie on both sides of the plane, which may be near the region's end. So each is moved onto the plane, and
    stands for the nearer of its cells.
    """
    mesh, points = site.mesh, np.where(np.arange(3) == axis, coordinate, faces.centres)
    sides = [faces.cells, mesh.neighbours.cells] if faces is mesh.owners else [faces.cells]
    distances = np.abs(mesh.centres[sides, axis] - coordinate)
    nearest = distances <= distances.min(axis=0) + 1e-9 * np.ptp(site.domain.bounds[axis])
    return np.asarray((nearest & [site.regions.holds(region, points, cells, free=axis) for cells in sides]).any(axis=0))


def _mass_probe(site: Site, given: Observation, key: str) -> MassProbe:
    if not site.document.species:
        raise Fault(key, "needs species; add some, or remove this observation")
    cells = np.arange(site.mesh.size) if given.region is None else site.cells(given.region, f"{key}.region")
    weights = np.ones(len(cells))
    if given.at is not None:
        stencil = point_probe(site, given.at, given.screen, key).stencil
        cells = np.append(stencil.inner, site.mesh.boundary.cells[stencil.outer])
        shares = site.mesh.total(cells, np.append(stencil.inner_weights, stencil.outer_weights))
        weights = (shares / site.mesh.volumes)[cells := np.flatnonzero(shares > 0)]
    for number, (name, material) in enumerate(site.document.materials.items() if given.soil else ()):
        if material.during or number in site.material[cells]:
            owner = material.matrix or material
            if owner.bulk_density is None:
                path = f"materials.{name}{'.matrix' * bool(material.matrix)}.bulk_density"
                raise Fault(path, f'is missing; {key} is per dry mass, so give it, like "1.7 g/cm^3"')
    return MassProbe(cells, weights, given.soil)


def _coordinate(site: Site, table: Point, key: str) -> tuple[int, float]:
    """Return the axis and the coordinate [m] of a point that has one coordinate only."""
    [(axis, coordinate)] = site.regions.coordinates(table, key).items()
    site.check_within(axis, float(coordinate), f"{key}.{site.domain.names[axis]}")
    return axis, float(coordinate)


def point_probe(site: Site, at: Point, screen: list[float] | None, key: str) -> PointProbe:
    point = site.point(at, f"{key}.at", None if screen is None else 2)
    if screen is None:
        return PointProbe(points_stencil(site.domain, point[None], np.ones(1)), point, point)
    if at.z is not None:
        raise Fault(f"{key}.at.z", "has no effect beside screen, which gives the range of z; remove it")
    ends = np.tile(point, (2, 1))
    ends[:, 2] = site.screen(point, screen, f"{key}.screen")
    partly_wet = Screen(site.domain, point, *ends[:, 2]) if site.has_water_table else None
    return PointProbe(screen_stencil(site.domain, point, *ends[:, 2]), ends[0], ends[1], partly_wet)
