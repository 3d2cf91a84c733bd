"""Loading a case: reading it, checking it, and building the problem that the engines solve."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any

from rtsim.arrays import Indices
from rtsim.case import text
from rtsim.case.advice import advice
from rtsim.case.base import Case
from rtsim.case.build.changes import Changes, changeable
from rtsim.case.build.flow import build_flow
from rtsim.case.build.probes import PointProbe, Probe, WellProbe, build_probes
from rtsim.case.build.stages import with_stages
from rtsim.case.build.start import Start, started
from rtsim.case.build.transport import build_transport
from rtsim.case.build.watching import build_watch
from rtsim.case.checking import as_case_error, is_screening, read_study
from rtsim.case.listing import read_document
from rtsim.case.measured.measurements import Measurement, site_measurements
from rtsim.case.python_values import as_written
from rtsim.case.receptors.assessment import Receptors
from rtsim.case.receptors.of_numerical import numerical_receptors
from rtsim.case.schema import Timing
from rtsim.case.schema.study import without_study
from rtsim.case.site.site import Site
from rtsim.case.site.timeline import output_times
from rtsim.case.species.laws import Applied, definitions
from rtsim.engines.interface import Problem
from rtsim.io.faults import Fault
from rtsim.io.inputs import Inputs
from rtsim.io.limits import check_entries
from rtsim.io.units import measure
from rtsim.laws.registry import pinned


@dataclass(frozen=True, eq=False)
class NumericalCase(Case):
    """A case that is solved on cells, with the `problem` for the engines and the `probes` that observe it."""

    site: Site = field(repr=False)
    problem: Problem = field(repr=False)
    probes: dict[str, Probe] = field(repr=False)
    measurements: list[Measurement[PointProbe | WellProbe]] = field(repr=False)
    receptors: Receptors | None = field(repr=False)
    start: Start | None = field(repr=False)

    @property
    def laws(self) -> dict[str, Applied]:
        return self.site.laws

    def material(self, stage: int) -> Indices:
        """Return each cell's material index after `stage` changes of material have taken place."""
        return self.problem.stages[stage - 1].material if stage else self.site.material


def load(
    source: str | PathLike[str] | Mapping[str, Any], overrides: Mapping[str, Any] | None = None, *, mesh: Any = None
) -> Case:
    """Read and check a case file, or the same tables given as a dictionary. Raises CaseError.

    `overrides` maps key paths such as "materials.sand.porosity" to new values; None removes a key.
    Values may be NumPy arrays, paths and Pint quantities too.
    `mesh` is a FiPy mesh, which takes the place of the case's grid or mesh file.
    """
    path = None if isinstance(source, Mapping) else Path(source)
    with as_case_error(path):
        return _load(path, source, overrides or {}, mesh, Inputs(path, []))


def load_sent(tables: Mapping[str, Any], files: Mapping[str, bytes], overrides: Mapping[str, Any]) -> Case:
    """Load one run of a study from tables and file contents, since the worker may be on another machine."""
    with as_case_error(None):
        return _load(None, tables, overrides, None, Inputs(None, [], files))


def load_variant(case: Case, overrides: Mapping[str, Any]) -> Case:
    """Load a case again with `overrides`.

    The laws and file contents that the case was loaded with are reused. Only files that it has not yet read are read
    from disk.
    """
    inputs = Inputs(case.path, [])
    inputs.files |= case.files
    with as_case_error(case.path), pinned(definitions(case.laws)):
        return _load(case.path, case.tables, overrides, None, inputs)


def with_overrides(source: Mapping[str, Any], overrides: Mapping[str, Any], inputs: Inputs) -> dict[str, Any]:
    """Return a copy of the tables with the overrides applied, and Python-only values in the forms of a case file."""
    tables = text.with_values(source, overrides)
    check_entries(tables)
    tables = as_written(tables, inputs)
    if "time.end" in overrides and "time.outputs" not in overrides:
        _drop_late_outputs(tables)
    return tables


def _load(path: Path | None, source: Any, overrides: Mapping[str, Any], mesh: Any, inputs: Inputs) -> Case:
    warnings = inputs.warnings
    written = None if path is None or isinstance(source, Mapping) else text.read_text(path, warnings)
    tables = with_overrides(source if written is None else text.parse(written), overrides, inputs)
    if mesh is not None:
        from rtsim.io.meshes.fipy_mesh import FILE, as_vtu

        inputs.files[FILE] = as_vtu(mesh)
        tables.pop("grid", None)
        tables["mesh"] = (tables["mesh"] if isinstance(tables.get("mesh"), dict) else {}) | {"file": FILE}
    parts: tuple[Any, ...]
    study, model = read_study(tables), without_study(tables)
    if is_screening(tables):
        from rtsim.case.screening.case import ScreeningCase, build_screening

        kind: type[Case] = ScreeningCase
        parts = build_screening(model, inputs, warnings)
    else:
        kind, parts = NumericalCase, _build_numerical(model, inputs, warnings)
    changed = bool(overrides) or mesh is not None
    title = tables.get("title") or (path.stem if path else "Untitled case")
    return kind(
        title, path, warnings, written, changed, tables, *parts, study=study, files=inputs.files, paths=inputs.paths
    )


def _build_numerical(
    tables: dict[str, Any], inputs: Inputs, warnings: list[str]
) -> tuple[Site, Problem, dict[str, Probe], list[Measurement], Receptors | None, Start | None]:
    site = Site(read_document(tables, inputs), inputs, warnings)
    document = site.document
    flow = build_flow(site)
    transport, start = build_transport(site, flow), None
    if document.time and document.time.start_from:
        flow, transport, start = started(site, document.time.start_from, flow, transport)
    probes = build_probes(site, flow)
    measurements = site_measurements(site, probes)
    warnings += advice(site, flow, transport)

    outputs, end, solver = output_times(document.time), site.timeline.end, document.solver
    if solver.max_step is not None and end / solver.max_step > 1e7:
        raise Fault("solver.max_step", "would take over ten million steps; raise it, or leave it out")
    receptors = numerical_receptors(site, flow, probes)
    watch = build_watch(flow, probes, receptors)
    problem = Problem(site.domain, flow, transport, outputs, solver.tolerance, solver.max_step, watch)
    problem = with_stages(site, problem)
    if start:
        problem = replace(problem, initial_state=start.rest)
    if document.changes:
        Changes(site, problem := changeable(problem)).apply(document.changes)
    return site, problem, probes, measurements, receptors, start


def _drop_late_outputs(tables: dict[str, Any]) -> None:
    """Remove the output times after `time.end`, so that an override can shorten a run without listing them again."""
    try:
        timing = tables["time"]
        elapsed = Timing.expand(timing)
        end, *outputs = (measure(time, ("s",), "", "")[0] for time in [elapsed["end"], *elapsed["outputs"]])
    except (KeyError, TypeError, ValueError):
        return  # validation will say what is wrong
    timing["outputs"] = [given for given, time in zip(timing["outputs"], outputs, strict=True) if time <= end]
