"""From the plants of a case to their shares of the transpiration in each cell."""

import numpy as np

from rtsim.arrays import Array
from rtsim.case.build.boundaries import flow_schedule
from rtsim.case.schema.boundaries import Boundary, Roots
from rtsim.case.site.site import Site
from rtsim.flow.problem import RootUptake
from rtsim.io.faults import Fault
from rtsim.mesh.domain import screen_pieces
from rtsim.physics.roots import FeddesLimits


def build_roots(site: Site, name: str, given: Roots) -> RootUptake:
    key, outer = f"roots.{name}", site.mesh.boundary
    if site.document.flow.model != "richards":
        raise Fault(key, 'need the pressure head in the soil; set flow.model = "richards", or lower the recharge')
    site.check_species(given.uptake, f"{key}.uptake")
    place = {one: getattr(given, one) for one in given.given("region", "x", "y", "z", "r")}
    shape = np.zeros(site.mesh.size)
    for face in site.faces(name, Boundary.model_construct(side="zmax", **place), "roots"):
        top = outer.centres[face, 2]
        cells, lows, highs, shares = screen_pieces(site.domain, outer.centres[face], top - given.depth, top)
        weights = shares * (_above((top - lows) / given.depth, given) - _above((top - highs) / given.depth, given))
        if weights.sum() < 0.95:
            raise Fault(f"{key}.depth", f"goes below the model near {site.place(outer.cells[face])}; make it less")
        np.add.at(shape, cells, weights / weights.sum() * outer.areas[face] * outer.normals[face, 2])
    cells, demand = np.flatnonzero(shape > 0), flow_schedule(site, given.transpiration, f"{key}.transpiration")
    return RootUptake(f"roots:{name}", cells, None, demand, shape[cells], FeddesLimits(**dict(given.feddes)))


def _above(depths: Array, given: Roots) -> Array:
    """Return the share of the roots above each of `depths`, which are fractions of the rooting depth.

    The root density is interpolated linearly between its given values.
    """
    density = np.array(given.density * (2 if len(given.density) == 1 else 1))
    totals = np.append(0.0, np.cumsum(density[1:] + density[:-1]) / 2)
    places = np.clip(depths, 0, 1) * (len(density) - 1)
    rows = np.minimum(places.astype(int), len(density) - 2)
    way = places - rows
    return np.asarray((totals[rows] + way * (density[rows] + way / 2 * np.diff(density)[rows])) / totals[-1])
