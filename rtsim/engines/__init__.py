"""The engines, and the choice between them. Each steps the same flow and transport problems, and gives snapshots."""

from collections.abc import Iterator
from importlib.util import find_spec

from rtsim.engines.interface import Engine, Problem
from rtsim.flow.problem import TABLES, FreeDrainage, SpecifiedFlux, SpecifiedHead

ENGINES = ("native", "fipy")


class Unsupported(Exception):
    """The error that an engine cannot run a problem. The text starts with the key that is the cause."""


def _beyond_fipy(problem: Problem) -> Iterator[str]:
    """Yield "key: reason" for features of a problem that the FiPy engine lacks. `choose_engine` checks the species."""
    flow = problem.flow
    if flow.record is not None:
        yield "flow.model: the flow is MODFLOW's"
    if flow.mesh.skewed:
        yield "mesh: imported meshes and layers need fluxes for skewed cells"
    if flow.cross_conductivity is not None:
        yield "materials: a conductivity is a full tensor"
    if flow.napl is not None:
        yield "napl: it is mobile"
    if flow.gas is not None:
        yield "gas: it flows"
    if flow.capillary_scale is not None:
        yield "materials: their curves are scaled by cell"
    if flow.unconfined:
        yield "flow.model: it is unconfined"
    if flow.steady and flow.has_changes:
        yield "changes: they change a steady flow"
    for one in flow.conditions:
        if not (
            isinstance(one, SpecifiedFlux | FreeDrainage)
            or (isinstance(one, SpecifiedHead) and one.bed is None and not one.seeps)
        ):
            kind, _, name = one.term.partition(":")
            yield f"{TABLES[kind]}.{name}: it has a law of its own"
    if problem.transport is not None and problem.transport.geochemistry is not None:
        yield "geochemistry: it ties species together"
    if problem.stages:
        yield "materials: they change on the way"
    if problem.transport is not None and problem.transport.excavations:
        yield "excavations: they change the problem on the way"
    for source in problem.transport.sources if problem.transport else ():
        if source.fixed and source.period.changes:
            yield f"sources.{source.name}.during: it changes the problem on the way"


def choose_engine(name: str, problem: Problem) -> Engine:
    """Return the engine of this name. Raises Unsupported if it is not installed or cannot run the problem."""
    if name == "native":
        from rtsim.engines.native import NativeModel

        return NativeModel
    if find_spec("fipy") is None:
        raise Unsupported('engine: FiPy is not installed; run `pip install "fipy>=4"`')
    advice = "which the FiPy engine does not solve; use the native engine"
    for reason in _beyond_fipy(problem):
        raise Unsupported(f"{reason}, {advice}")
    if problem.transport is not None:
        if problem.transport.napl is not None:
            raise Unsupported(f"napl.{problem.transport.napl.names[0]}: a NAPL makes transport nonlinear, {advice}")
        if problem.transport.reactions:
            raise Unsupported(
                f"reactions.{problem.transport.reactions[0].name}: reactions tie species together, {advice}"
            )
        for species in problem.transport.species:
            for process in species.processes:
                raise Unsupported(f"species.{species.name}: it has the process {process}, {advice}")
            if species.solid:
                raise Unsupported(f"species.{species.name}: it is a solid, {advice}")
            if species.isotherm is not None:
                raise Unsupported(f"species.{species.name}: its isotherm makes transport nonlinear, {advice}")
    from rtsim.engines.fipy.engine import FipyModel

    return FipyModel
