"""Differences between the final fields of two runs: around the observation points, and where they are largest."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from rtsim.case.build.probes import PointProbe
from rtsim.case.loading import NumericalCase
from rtsim.mesh.regridding.transfer import Transfer
from rtsim.mesh.sampling.reading import points_stencil
from rtsim.results.accuracy import PEAK, Key, Value
from rtsim.results.numerical.traces import Trace
from rtsim.studies.accuracy.companions import Companion

REACH = 1.5  # cell widths from an observation to the points that are sampled on each side of it
MOST_POINTS = 100


def relative_changes(case: NumericalCase, own: Trace, other: Companion) -> Iterator[tuple[Key, float]]:
    """Yield the relative difference between the two runs around each point observation, for each species.

    The final fields are sampled on both sides of the observation, along each axis that has more than one cell.
    """
    domain, species = case.site.domain, list(case.site.document.species)
    probes = ((name, one) for name, one in case.probes.items() if isinstance(one, PointProbe) and species)
    widths = domain.boxes[1] - domain.boxes[0]
    for name, probe in islice(probes, MOST_POINTS):
        steps = REACH * np.diag(widths[probe.stencil.inner].mean(axis=0))[domain.long_axes]
        points = np.clip((probe.bottom + probe.top) / 2 + np.vstack([steps, -steps]), *domain.bounds.T)
        values = np.empty((2, len(species), len(points)))
        for side, (space, fields) in enumerate([(domain, own.fields), (other.domain, other.trace.fields)]):
            stencils = [points_stencil(space, point[None], np.ones(1)) for point in points]
            for row, field in enumerate(fields[one] for one in species):
                rim = field.take(space.mesh.boundary.cells)
                values[side, row] = [stencil.bounded(field, rim) for stencil in stencils]
        changes = np.abs(values[1] - values[0]).sum(axis=1) / np.maximum(values.max(axis=0).sum(axis=1), 1e-300)
        yield from (((name, one), float(change)) for one, change in zip(species, changes, strict=True))


def most_changed(case: NumericalCase, own: Trace, other: Companion, value: Value) -> int:
    """Return the index of the cell around which the two runs differ most, in the field that `value` is read from."""
    variable = value.variable.removesuffix(PEAK)
    of_pool = variable in ("area", "volume") or variable.startswith("napl")
    names = getattr(case.probes.get(value.name), "species", variable), "napl_saturation" * of_pool, "head"
    field, domain = next(name for name in names if name in own.fields), case.site.domain
    difference = Transfer(domain, other.domain).means(own.fields[field]) - other.trace.fields[field]
    return int(Transfer(other.domain, domain).means(np.abs(difference)).argmax())
