"""What a run on several processes cannot do yet."""

from collections.abc import Iterator

from rtsim.case.build.probes import PoolProbe
from rtsim.case.loading import NumericalCase
from rtsim.errors import CaseError
from rtsim.flow.skew import is_severe


def refusal(case: NumericalCase, key: str, what: str) -> CaseError:
    return CaseError(f"{case.path or 'case'}: {key}: {what} cannot be shared among processes yet; leave out mpiexec")


def beyond_mpi(case: NumericalCase, engine: str) -> Iterator[tuple[str, str]]:
    """Yield each key of the case that rules out MPI, with a name for the feature that it asks for."""
    document, flow = case.site.document, case.problem.flow
    if engine != "native":
        yield "engine", "the FiPy engine"
    if flow.model in ("unconfined", "modflow"):
        yield "flow.model", f'"{flow.model}" flow'
    yield from ((f"napl.{name}.mobile", "a mobile NAPL") for name, one in document.napl.items() if one.mobile)
    if flow.gas is not None:
        yield f"buildings.{next(iter(document.buildings))}" if document.buildings else "gas", "flowing soil gas"
    yield from ((f"wells.{name}.from", "reinjection") for name, one in document.wells.items() if one.origin)
    for name, probe in case.probes.items():
        if isinstance(probe, PoolProbe):
            yield f"observations.{name}.pool", "the area of a pool"
    if case.receptors and case.receptors.stream and any(inlet.origin for inlet in case.receptors.stream.inlets):
        yield "stream", "a stream that a boundary feeds"
    if any(one.saturated and is_severe(one) for one in (flow, *(stage.flow for stage in case.problem.stages))):
        yield "mesh" if flow.mesh.skewed else "materials", "the scheme for severely skewed cells"
