"""From the wells of a case to pieces of screen in cells."""

from typing import NamedTuple

import numpy as np

from rtsim.arrays import Array, Indices
from rtsim.case.build.boundaries import flow_schedule
from rtsim.case.schema import boundaries
from rtsim.case.site.site import Site
from rtsim.core.schedule import Schedule
from rtsim.flow.problem import FlowProblem, Well
from rtsim.io.faults import Fault, suggestion
from rtsim.mesh.domain import screen_pieces
from rtsim.mesh.well_radius import equivalent_radii

LEAST_LOGARITHM = 0.02  # floor on ln(r_cell/r_well): a well as wide as its cells has about their head


class ScreenLinks(NamedTuple):
    """The pieces of a well's screen, one in each cell that it passes through."""

    cells: Indices
    conductance: Array  # m²/s, for water
    lows: Array  # m: the elevations of the screen's lower and upper ends in each cell
    highs: Array
    radii: Array  # m: the equivalent radius, at which the head round the well equals the cell's


def build_wells(site: Site, ground: FlowProblem) -> list[Well]:
    """Build the wells that pass liquid. Those that reinject the water of other wells come last."""
    given = {name: one for name, one in site.document.wells.items() if one.passes_liquid}
    wells = {
        name: _well(site, name, given[name], ground) for name in sorted(given, key=lambda one: bool(given[one].origin))
    }
    pumping, shares = [name for name, well in wells.items() if min(well.value.values) < 0], dict.fromkeys(given, 0.0)
    for name, one in given.items():
        for origin in one.origin:
            if origin not in given or given[origin].origin:
                raise Fault(f"wells.{name}.from", f'"{origin}" is not a well that pumps; {suggestion(origin, pumping)}')
            shares[origin] += one.share
            if shares[origin] > 1 + 1e-9:
                total = f"makes the shares of wells.{origin} add up to {shares[origin]:g}"
                raise Fault(f"wells.{name}.share", f"{total}; the most is 1")
    return list(wells.values())


def screen_links(site: Site, name: str, given: boundaries.Well, ground: FlowProblem) -> ScreenLinks:
    """Divide a well's screen among the cells, and return each piece with its conductance."""
    key, mesh = f"wells.{name}", site.mesh
    if given.at.z is not None:
        raise Fault(f"{key}.at.z", "has no effect on a well; give the range of z as screen")
    if site.domain.radial and (given.at.r or 0.0) * site.length > site.domain.bounds[0, 0] * (1 + 1e-9):
        raise Fault(f"{key}.at.r", "must be 0: on a radial grid a well stands on the axis")
    point = (
        np.array([site.domain.bounds[0, 0], 0.5, 0.0]) if site.domain.radial else site.point(given.at, f"{key}.at", 2)
    )
    bottom, top = site.screen(point, given.screen, f"{key}.screen")
    cells, lows, highs, shares = screen_pieces(site.domain, point, bottom, top)
    radii = mesh.centres[cells, 0] if site.domain.radial else equivalent_radii(mesh, cells, lows, highs)
    cross = 0.0 if ground.cross_conductivity is None else ground.cross_conductivity[cells, 2]
    conductivity = np.sqrt(ground.conductivity[cells, 0] * ground.conductivity[cells, 1] - cross**2)  # in plan
    # Thiem's equation, between the cell's equivalent radius and the well's radius.
    conductance = (
        2 * np.pi * conductivity * shares * (highs - lows) / np.maximum(np.log(radii / given.radius), LEAST_LOGARITHM)
    )
    return ScreenLinks(cells, conductance, lows, highs, radii)


def _well(site: Site, name: str, given: boundaries.Well, ground: FlowProblem) -> Well:
    key, (cells, conductance, lows, highs, _) = f"wells.{name}", screen_links(site, name, given, ground)
    lowest = -np.inf if given.lowest_head is None else given.lowest_head
    if not ground.saturated:
        lowest = max(lowest, float(lows.min()))
    rate = Schedule.constant(given.share if given.origin else 0.0)
    if given.rate is not None:
        rate = flow_schedule(site, given.rate, f"{key}.rate")
    if given.concentration and max(rate.values) <= 0:
        raise Fault(f"{key}.concentration", "is that of injected water, and the rate is never positive; remove it")
    if given.lowest_head is not None and min(rate.values) >= 0:
        raise Fault(f"{key}.lowest_head", "limits pumping, and the rate is never negative; pumping is a negative rate")
    if given.highest_head is not None and max(rate.values) <= 0:
        raise Fault(f"{key}.highest_head", "limits injection, and the rate is never positive; remove it")
    if given.skim and not any(body.mobile for body in site.document.napl.values()):
        raise Fault(f"{key}.skim", 'needs a NAPL that flows; give one mobile = { viscosity = "1.7 cP", … }')
    site.check_species(given.treated, f"{key}.treated")
    limits = lowest, np.inf if given.highest_head is None else given.highest_head
    origins = tuple(f"well:{origin}" for origin in given.origin)
    skims = site.timeline.period(given.skim, f"{key}.skim") if given.skim else None
    return Well(f"well:{name}", cells, None, rate, conductance, lows, highs, *limits, origins, skims)
