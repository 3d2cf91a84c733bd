"""Cutting a case into shares: each process's own and ghost cells, with their boundaries, NAPL and observations."""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, fields, is_dataclass, replace
from typing import Any, TypeVar

import numpy as np

from rtsim.arrays import Indices, Mask
from rtsim.case.build.probes import MassProbe, PlaneProbe, PointProbe, Probe, WellProbe
from rtsim.case.loading import NumericalCase
from rtsim.case.site.site import Site
from rtsim.core import partition
from rtsim.distributed.layouts import Layout, Layouts
from rtsim.engines.interface import Problem
from rtsim.errors import CaseError
from rtsim.flow.problem import BoundaryCondition, FlowProblem, SpecifiedHead, Well
from rtsim.mesh.sampling.stencil import Stencil
from rtsim.mesh.subdomain import Subdomain, bisected, subdomain
from rtsim.transport.geochemistry.problem import Geochemistry, Ground
from rtsim.transport.problem import SoluteBoundary, Source, Species, TransportProblem

Record = TypeVar("Record")


@dataclass(frozen=True, eq=False)
class Share:
    """One process's part of a case, and where its arrays lie in those of the whole model."""

    case: NumericalCase
    domain: Subdomain
    layouts: Layouts


class SharedStencil(Stencil):
    """A stencil whose sums and maxima are taken over all processes."""

    def summed(self, partial: Any) -> Any:
        return partition.summed(partial)

    def greatest(self, partial: Any) -> Any:
        return partition.greatest(partial)


def dealer(case: NumericalCase, count: int) -> Callable[[int], Share]:
    """Partition the mesh, and return a function from a rank to its share. Each well stays in one process."""
    flows = [case.problem.flow, *(stage.flow for stage in case.problem.stages)]
    wells = [one.cells for one in flows[0].conditions if isinstance(one, Well)]
    ranks = bisected(mesh := case.site.mesh, count, wells) if case.site.mesh.size >= count else np.zeros(0)
    if len(np.unique(ranks)) < count:
        raise CaseError(f"{case.path or 'case'}: has too few cells for {count} processes; start fewer")
    # Gradients on skewed cells reach to the neighbours' neighbours.
    layers = 1 + (mesh.skewed or any(one.cross_conductivity is not None for one in flows))
    return lambda rank: _Cutter(case, subdomain(case.site.domain, ranks, rank, layers)).share()


def _with_arrays(record: Record, cut: Callable[[np.ndarray], np.ndarray], **others: Any) -> Record:
    """Copy a dataclass with `cut` applied to each of its arrays. The fields in `others` are set as given."""
    assert is_dataclass(record) and not isinstance(record, type)
    arrays = {one.name: value for one in fields(record) if isinstance(value := getattr(record, one.name), np.ndarray)}
    return replace(record, **{name: cut(value) for name, value in arrays.items() if name not in others}, **others)


class _Cutter:
    """Restricts each record of a case to one subdomain."""

    def __init__(self, case: NumericalCase, domain: Subdomain) -> None:
        self._case, self._domain, self._whole = case, domain, case.site.mesh
        self._cut: dict[int, np.ndarray] = {}  # by id, so that an array used twice is not copied twice

    def _by_cell(self, values: Any) -> Any:
        if values is not None and id(values) not in self._cut:
            self._cut[id(values)] = values[self._domain.cells]
        return None if values is None else self._cut[id(values)]

    def _columns(self, values: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(values[..., self._domain.cells])

    def _layout(self, cells: Indices) -> Layout:
        return Layout(np.flatnonzero(self._domain.numbered(cells)[0]), len(cells))

    def share(self) -> Share:
        case, problem = self._case, self._case.problem
        napl = problem.transport.napl if problem.transport else None
        links = {one.term: self._layout(one.cells) for one in problem.flow.conditions}
        napl_cells = self._layout(napl.cells if napl else np.zeros(0, dtype=int))
        self._layouts = layouts = Layouts(self._domain, self._layout(problem.flow.link_cells), links, napl_cells)
        own, leads = self._problem(problem), self._domain.rank == 0
        wells = {one.term: one for one in own.flow.conditions}
        cut = replace(
            case,
            site=self._site(case.site),
            problem=own,
            probes={name: self._probe(one, wells) for name, one in case.probes.items()},
            measurements=[one._replace(probe=self._probe(one.probe, wells)) for one in case.measurements],
            receptors=case.receptors if leads else None,
            start=case.start and case.start._replace(rest={}),
            files=case.files if leads else {},
        )
        return Share(cut, self._domain, layouts)

    def _site(self, whole: Site) -> Site:
        """Restrict the site to the subdomain, keeping only what a recorder reads."""
        site: Any = copy(whole)
        site.domain, site.mesh, site.material = self._domain, self._domain.mesh, self._by_cell(whole.material)
        site.properties = whole.properties.of_cells(self._by_cell)
        site.regions = site.cells = site.basemap = site._lasting = None
        if self._domain.rank:
            site.inputs, site.timeline = None, copy(whole.timeline)
            site.timeline._inputs = None
        return site

    def _problem(self, whole: Problem) -> Problem:
        (kept, cells), watch = self._domain.numbered(whole.watch.cells), whole.watch
        flow, stages = self._flow(whole.flow), []
        for stage in whole.stages:
            own = self._flow(stage.flow)
            transport = stage.transport and self._transport(stage.transport, own)
            stages.append(replace(stage, material=self._by_cell(stage.material), flow=own, transport=transport))
        return replace(
            whole,
            domain=self._domain,  # type: ignore[arg-type]
            flow=flow,
            transport=whole.transport and self._transport(whole.transport, flow),
            watch=_with_arrays(watch, lambda values: values[kept], cells=cells),
            initial_state=self._layouts.cut_state(whole.initial_state),
            stages=stages,
        )

    def _flow(self, whole: FlowProblem) -> FlowProblem:
        kinds = np.empty(self._whole.size, np.int32)
        for kind, soil in enumerate(whole.soils):
            kinds[soil.cells] = kind
        kinds = kinds[self._domain.cells]
        return _with_arrays(
            whole,
            self._by_cell,
            mesh=self._domain.mesh,
            soils=[replace(soil, cells=np.flatnonzero(kinds == kind)) for kind, soil in enumerate(whole.soils)],
            conditions=list(map(self._links, whole.conditions)),
            initial_state=self._layouts.cut_state(whole.initial_state),
            kept_datum=whole.datum,
        )

    def _links(self, whole: Any, **others: Any) -> Any:
        """Restrict a record that lists `cells`, and perhaps `faces`, and whose arrays have an entry for each."""
        kept, others["cells"] = self._domain.numbered(whole.cells)
        if isinstance(whole, BoundaryCondition | SoluteBoundary) and whole.faces is not None:
            others["faces"] = np.searchsorted(self._domain.boundary_faces, whole.faces[kept])
        if isinstance(whole, SpecifiedHead):
            others["tilt"] = whole.tilt  # one vector for all faces
        return _with_arrays(whole, lambda values: values[kept], **others)

    def _transport(self, whole: TransportProblem, flow: FlowProblem) -> TransportProblem:
        napl = whole.napl
        if napl:
            kept, cells = self._domain.numbered(napl.cells)
            napl = _with_arrays(napl, lambda values: np.ascontiguousarray(values[..., kept]), cells=cells)
        scopes = {one.scope: _with_arrays(one.scope, self._by_cell) for one in whole.reactions if one.scope}
        sources: list[Source] = list(map(self._links, whole.sources))
        return _with_arrays(
            whole,
            self._by_cell,
            mesh=self._domain.mesh,
            species=list(map(self._species, whole.species)),
            boundaries=[self._links(one, links=one.links and flow.links[one.term]) for one in whole.boundaries],
            sources=sources,
            napl=napl,
            reactions=[replace(one, scope=one.scope and scopes[one.scope]) for one in whole.reactions],
            excavations=list(map(self._links, whole.excavations)),
            geochemistry=whole.geochemistry and self._geochemistry(whole.geochemistry),
        )

    def _species(self, whole: Species) -> Species:
        processes = {name: _with_arrays(one, self._by_cell) for name, one in whole.processes.items()}
        for name, process in processes.items():
            vars(process)["lines"] = whole.processes[name].lines  # so that all have the same budget terms
        initial = {name: self._by_cell(values) for name, values in whole.initial_terms.items()}
        books = {"ever_sorbs": whole.sorbs, "ever_decays": whole.decays}
        return _with_arrays(whole, self._by_cell, processes=processes, initial_terms=initial, **books)

    def _geochemistry(self, whole: Geochemistry) -> Geochemistry:
        def ground(one: Ground) -> Ground:
            return Ground(type(one.solids)(*map(self._columns, one.solids)), self._columns(one.sorbed))

        return replace(
            whole, ground=ground(whole.ground), fills={term: ground(one) for term, one in whole.fills.items()}
        )

    def _stencil(self, whole: Stencil, of_faces: bool = False) -> tuple[Stencil, Mask, Mask]:
        """Restrict a stencil, and return it with the masks of the inner and outer entries that it keeps.

        An inner face belongs to the process of its owner cell.
        """
        domain = self._domain
        inner, cells = domain.numbered(self._whole.owners.cells[whole.inner] if of_faces else whole.inner)
        outer = domain.numbered(self._whole.boundary.cells[whole.outer])[0]
        inside = np.searchsorted(domain.faces, whole.inner[inner]) if of_faces else cells
        outside = np.searchsorted(domain.boundary_faces, whole.outer[outer])
        return SharedStencil(inside, whole.inner_weights[inner], outside, whole.outer_weights[outer]), inner, outer

    def _probe(self, whole: Probe, wells: dict[str, Any]) -> Any:
        if isinstance(whole, PointProbe):
            screen = whole.screen and whole.screen.within(self._stencil)
            return replace(whole, stencil=self._stencil(whole.stencil)[0], screen=screen)
        if isinstance(whole, PlaneProbe):
            return replace(whole, stencil=self._stencil(whole.stencil, of_faces=True)[0])
        if isinstance(whole, WellProbe):
            return replace(whole, well=wells[whole.well.term])
        return self._links(whole) if isinstance(whole, MassProbe) else whole
