"""The observed cells, in which the error control keeps the time-stepping error small."""

from collections.abc import Iterator, Mapping

import numpy as np

from rtsim.arrays import Array, Indices
from rtsim.case.build.probes import PlaneProbe, PlumeProbe, PointProbe, Probe, VentProbe, WellProbe
from rtsim.case.receptors.assessment import Receptors
from rtsim.flow.problem import FlowProblem
from rtsim.solvers.error_control import Watch


def build_watch(flow: FlowProblem, probes: Mapping[str, Probe], receptors: Receptors | None) -> Watch:
    """Return each observation as a weighted mean over cells, with the lowest plume threshold of each species."""
    means = [(cells, weights / weights.sum()) for cells, weights in _means(flow, probes, receptors) if weights.any()]
    thresholds: dict[str, float] = {}
    for probe in probes.values():
        if isinstance(probe, PlumeProbe):
            thresholds[probe.species] = min(probe.threshold, thresholds.get(probe.species, np.inf))
    return Watch(
        len(means),
        np.repeat(np.arange(len(means)), [len(cells) for cells, _ in means]),
        np.concatenate([np.zeros(0, dtype=int), *(cells for cells, _ in means)]),
        np.concatenate([np.zeros(0), *(weights for _, weights in means)]),
        thresholds,
    )


def _means(
    flow: FlowProblem, probes: Mapping[str, Probe], receptors: Receptors | None
) -> Iterator[tuple[Indices, Array]]:
    """Yield the cells of each observation and stream inlet, with weights roughly like those used to read it."""
    inner, outer = flow.mesh.owners, flow.mesh.boundary
    for probe in probes.values():
        if isinstance(probe, PointProbe):
            yield probe.stencil.inner, np.abs(probe.stencil.inner_weights)
        elif isinstance(probe, WellProbe):
            yield probe.well.cells, probe.well.conductance
        elif isinstance(probe, VentProbe):
            yield probe.cells, flow.mesh.volumes[probe.cells]
        elif isinstance(probe, PlaneProbe):
            inside, outside = inner.take(probe.stencil.inner), outer.take(probe.stencil.outer)
            yield np.append(inside.cells, outside.cells), np.append(inside.areas, outside.areas)
    for inlet in receptors.stream.inlets if receptors and receptors.stream else ():
        if inlet.origin:
            cells = flow.link_cells[flow.links[f"boundary:{inlet.origin}"]]
            yield cells, flow.mesh.volumes[cells]
