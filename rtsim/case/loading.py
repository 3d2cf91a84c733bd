"""A case: read, checked and turned into the problem that the engines solve."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

import tomli_w

from rtsim.case import text
from rtsim.case.advice import advice
from rtsim.case.base import Case
from rtsim.case.checking import validate
from rtsim.case.flow import build_flow
from rtsim.case.probes import Probe, build_probes
from rtsim.case.schema import Document
from rtsim.case.site import Site, output_times
from rtsim.case.transport import build_transport
from rtsim.case.units import measure
from rtsim.case.values import Fault
from rtsim.engines.interface import Problem
from rtsim.errors import CaseError
from rtsim.flow.problem import FlowProblem
from rtsim.numerics.schedule import Schedule
from rtsim.transport.problem import TransportProblem

MOST_FAULTS = 12


@dataclass(frozen=True, eq=False)
class NumericalCase(Case):
    site: Site = field(repr=False)
    problem: Problem = field(repr=False)
    probes: dict[str, Probe] = field(repr=False)


def load(source: str | PathLike[str] | Mapping[str, Any], overrides: Mapping[str, Any] | None = None) -> Case:
    """Read and check a case file, or the same tables given as a dictionary. Raises CaseError.

    `overrides` maps key paths such as "materials.sand.porosity" to new values; None removes a key.
    """
    path = None if isinstance(source, Mapping) else Path(source)
    try:
        return _load(path, source, overrides or {})
    except Fault as fault:
        faults: list[Any] = [fault]
    except ExceptionGroup as group:
        faults = list(group.exceptions)
    lines = list(dict.fromkeys(": ".join(filter(None, [str(path or "case"), one.key, str(one)])) for one in faults))
    if len(lines) > MOST_FAULTS:
        lines[MOST_FAULTS:] = [f"… and {len(lines) - MOST_FAULTS} more"]
    raise CaseError("\n".join(lines))


def _load(path: Path | None, source: Any, overrides: Mapping[str, Any]) -> Case:
    warnings: list[str] = []
    written = None if path is None else text.read_text(path, warnings)
    tables = text.with_values(source if written is None else text.parse(written), overrides)
    if "time.end" in overrides and "time.outputs" not in overrides:
        _drop_late_outputs(tables)
    parts: tuple[Any, ...]
    if "screening" in tables:
        from rtsim.case.screening.case import ScreeningCase, build_screening

        kind: type[Case] = ScreeningCase
        parts = build_screening(tables, warnings)
    else:
        kind, parts = NumericalCase, _build_numerical(tables, warnings)
    as_run = written if written is not None and not overrides else tomli_w.dumps(tables)
    title = tables.get("title") or (path.stem if path else "Untitled case")
    return kind(title, path, warnings, as_run, bool(overrides), tables, *parts)


def _build_numerical(tables: dict[str, Any], warnings: list[str]) -> tuple[Site, Problem, dict[str, Probe]]:
    site = Site(validate(tables, Document), warnings)
    document = site.document
    flow = build_flow(site)
    transport = build_transport(site, flow)
    probes = build_probes(site)
    warnings += advice(site)

    outputs, jumps = output_times(document.time), frozenset[float]()
    if outputs:
        end = outputs[-1]
        jumps = frozenset(time for values in _schedules(flow, transport) for time in values.changes if time < end)
        if document.solver.max_step is not None and end / document.solver.max_step > 1e7:
            raise Fault("solver.max_step", "would take over ten million steps; raise it, or leave it out")
    problem = Problem(site.grid, flow, transport, outputs, jumps, document.solver.tolerance, document.solver.max_step)
    return site, problem, probes


def _drop_late_outputs(tables: dict[str, Any]) -> None:
    """Whoever shortens a run by an override does not mean to keep the outputs after its end."""
    try:
        timing = tables["time"]
        end, *outputs = (measure(time, ("s",), "", "")[0] for time in [timing["end"], *timing["outputs"]])
    except (KeyError, TypeError, ValueError):
        return  # validation will say what is wrong
    timing["outputs"] = [given for given, time in zip(timing["outputs"], outputs, strict=True) if time <= end]


def _schedules(flow: FlowProblem, transport: TransportProblem | None) -> Iterator[Schedule]:
    yield from (boundary.value for boundary in flow.boundaries)
    for boundary in transport.boundaries if transport else ():
        for group in (boundary.inflow, boundary.fixed, boundary.atmosphere or {}):
            yield from group.values()
    for source in transport.sources if transport else ():
        yield from (*source.mass_rate.values(), *source.fixed.values())
