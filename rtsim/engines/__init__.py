"""The engines, and the choice between them. Each steps the same flow and transport problems, and gives snapshots."""

from collections.abc import Iterator
from importlib.util import find_spec

from rtsim.engines.interface import Engine, Problem
from rtsim.flow.problem import TABLES, FreeDrainage, SpecifiedFlux, SpecifiedHead
from rtsim.transport.problem import TransportProblem

ENGINES = ("native", "fipy")


class Unsupported(Exception):
    """The error that an engine cannot run a problem. The text starts with the key that is the cause."""


def _beyond_fipy(problem: Problem) -> Iterator[tuple[str, str]]:
    """Yield each key that the FiPy engine cannot handle, with a name for the feature that it asks for."""
    flow = problem.flow
    features = {
        ("flow.model", "MODFLOW's flow"): flow.record is not None,
        ("mesh", "the skewed cells of imported meshes and layers"): flow.mesh.skewed,
        ("materials", "a conductivity that is a full tensor"): flow.cross_conductivity is not None,
        ("napl", "a mobile NAPL"): flow.napl is not None,
        ("gas", "flowing soil gas"): flow.gas is not None,
        ("materials", "retention curves that are scaled by cell"): flow.capillary_scale is not None,
        ("flow.model", "unconfined flow"): flow.unconfined,
        ("changes", "changes of a steady flow"): flow.steady and flow.has_changes,
    }
    yield from (feature for feature, is_used in features.items() if is_used)
    for one in flow.conditions:
        is_plain_head = isinstance(one, SpecifiedHead) and one.bed is None and not one.seeps
        if not (is_plain_head or isinstance(one, SpecifiedFlux | FreeDrainage)):
            kind, _, name = one.term.partition(":")
            yield f"{TABLES[kind]}.{name}", "a condition other than a specified head, a flux or free drainage"
    if problem.stages:
        yield "materials", "materials that change during the run"
    if problem.transport is not None:
        yield from _transport_beyond_fipy(problem.transport)


def _transport_beyond_fipy(transport: TransportProblem) -> Iterator[tuple[str, str]]:
    if transport.geochemistry is not None:
        yield "geochemistry", "geochemistry"
    if transport.excavations:
        yield "excavations", "excavations"
    for source in (one for one in transport.sources if one.fixed and one.period.changes):
        yield f"sources.{source.name}.during", "a fixed concentration that is switched on or off"
    if transport.napl is not None:
        yield f"napl.{transport.napl.names[0]}", "a dissolving NAPL"
    yield from ((f"reactions.{one.name}", "reactions between species") for one in transport.reactions)
    for species in transport.species:
        yield from ((f"species.{species.name}", f"the process {process}") for process in species.processes)
        if species.solid:
            yield f"species.{species.name}", "a solid species"
        if species.isotherm is not None:
            yield f"species.{species.name}", "a nonlinear isotherm"


def choose_engine(name: str, problem: Problem) -> Engine:
    """Return the engine of this name. Raises Unsupported if it is not installed or cannot run the problem."""
    if name == "native":
        from rtsim.engines.native import NativeModel

        return NativeModel
    if find_spec("fipy") is None:
        raise Unsupported('engine: FiPy is not installed; run `pip install "fipy>=4"`')
    for key, feature in _beyond_fipy(problem):
        raise Unsupported(f"{key}: the FiPy engine does not handle {feature}; use the native engine")
    from rtsim.engines.fipy.engine import FipyModel

    return FipyModel
