"""The input that the receptors take from a snapshot of a numerical run."""

import numpy as np

from rtsim.case.build.probes import VentProbe
from rtsim.case.receptors.assessment import Groundwater
from rtsim.engines.interface import Snapshot
from rtsim.results.numerical.observing import Observer, Reading
from rtsim.results.screening.scales import Scales


def groundwater(observer: Observer, snapshot: Snapshot, readings: list[tuple[str, Reading]]) -> Groundwater:
    """Return the concentrations that the receptors sample, and the discharge of solute and water to the stream.

    The result is in SI units and moles, whereas `readings` are in the case's units.
    """
    receptors, problem, flow = observer.case.receptors, observer.case.problem.flow, snapshot.flow
    assert receptors is not None
    scales, shown = Scales(receptors), {(name, variable): value for name, (variable, value, _) in readings}
    concentrations = {}
    for name in (name for name in receptors.sampled if name in observer.case.probes):
        kind = "air" if isinstance(observer.case.probes[name], VentProbe) else "concentration"
        concentrations[name] = np.array(
            [[shown[name, one] * scales.size(kind, at) for at, one in enumerate(receptors.names)]]
        )
    fed, water, stream = {}, 0.0, observer.case.site.document.stream
    seepages = stream.seepage if stream else []
    for name in {inlet.origin for inlet in receptors.stream.inlets if inlet.origin} if receptors.stream else ():
        # As in the budget, water leaves at the concentration of its cell, and evaporation carries no solute.
        links = problem.links[f"boundary:{name}"]
        leaving, cells = np.maximum(-(flow.link_inflow + flow.link_evaporation)[links], 0.0), problem.link_cells[links]
        fed[name] = np.array([[leaving * snapshot.solutes[one].concentration[cells] for one in receptors.names]])
        water += float(leaving.sum()) * sum(one.factor for one in seepages if one.origin == name)
    return Groundwater([snapshot.time], concentrations, fed, water)
