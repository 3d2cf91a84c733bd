"""A slug is an initial concentration at a point. It fills its cells, so its mass depends on their size."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import cast

import numpy as np

from rtsim.arrays import Indices
from rtsim.case.loading import NumericalCase
from rtsim.case.paths import joined
from rtsim.case.schema.geometry import Point
from rtsim.case.site.site import Site
from rtsim.case.values import BY_VOLUME
from rtsim.mesh.domain import cells_at
from rtsim.transport.problem import Species, TransportProblem


def same_slug(name: str, case: NumericalCase, new: Site) -> Iterator[tuple[str, str]]:
    """Yield the initial concentrations at which a source at a point adds the same mass to its `new` cells."""
    old, key, transport = case.site, joined("sources", name), case.problem.transport
    assert transport is not None
    points = ((site, site.point(cast(Point, site.document.sources[name].at), f"{key}.at")) for site in (old, new))
    cells, others = (cells_at(site.domain, point) for site, point in points)
    ratio = old.mesh.volumes[cells].sum() / new.mesh.volumes[others].sum()
    for species in transport.species:
        if (amount := old.document.sources[name].initial_concentration.get(species.name)) is not None:
            given = old.document.species[species.name].initial
            levels = (one.molar(species.molar_mass) if one else 0.0 for one in (given, amount))
            level = _scaled_excess(partial(_content, transport, species, cells), *levels, ratio=ratio)
            unit = "mol/m^3" if amount.unit in BY_VOLUME else "mol/kg"
            yield joined(f"{key}.initial_concentration", species.name), f"{level:.9g} {unit}"


def _content(transport: TransportProblem, species: Species, cells: Indices, level: float) -> float:
    """Return the moles per bulk volume that saturated `cells` hold at one concentration, in their water and sorbed."""
    sorbed = species.isotherm(np.full(transport.mesh.size, max(level, 1e-300)))[0] if species.isotherm else 0.0
    moles = (transport.porosity + species.linear_sorption) * level + transport.bulk_density * sorbed
    return float(moles[cells].mean())


def _scaled_excess(content: Callable[[float], float], around: float, level: float, *, ratio: float) -> float:
    """Return the concentration whose `content` exceeds that of the one `around` by `ratio` times as much as `level`."""
    from scipy.optimize import brentq

    if (wanted := content(around) + ratio * (content(level) - content(around))) <= content(0.0):
        return 0.0
    high = max(level, around)
    while content(high) < wanted:
        high *= 2
    return float(brentq(lambda one: content(one) - wanted, 0.0, high, xtol=1e-300, rtol=1e-12, maxiter=2000))
