"""Where one process's arrays lie in those of the whole model.

States are stored for the whole model, so any number of processes can read them.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from rtsim.arrays import Indices, Mask
from rtsim.case.build.start import MODEL
from rtsim.core import partition
from rtsim.core.state import BOUNDARY, CELL, FACE, LINK, NAPL_CELL, UNCHANGED, Entry, State, path
from rtsim.engines.interface import Snapshot
from rtsim.flow.problem import FlowState
from rtsim.mesh.subdomain import Subdomain
from rtsim.results.storage.checkpoint import is_left_out
from rtsim.transport.geochemistry.problem import Speciation
from rtsim.transport.problem import SoluteState

# These variables have a value for each cell, though some stored checkpoints do not mark them so.
UNMARKED = ("results/highest_by_cell", "geochemistry/mean_gains", "geochemistry/factor_trends")


def _each_array(value: Any, change: Callable[[np.ndarray], Any]) -> Any:
    if isinstance(value, dict):
        return {key: _each_array(one, change) for key, one in value.items()}
    if isinstance(value, list | tuple):
        return type(value)(_each_array(one, change) for one in value)
    return change(value) if isinstance(value, np.ndarray) else value


class Layout(NamedTuple):
    """The positions of one process's entries in a whole array, along its last axis."""

    places: Indices  # the position in the whole array of each of the process's entries
    count: int  # type: ignore[assignment]
    own: Mask | slice = slice(None)  # which of those entries are not ghost copies
    beyond: int = 0  # the number of further entries that exist only in this process

    def cut(self, value: Any) -> Any:
        """Take this process's part of each array in `value`."""

        def part(whole: np.ndarray) -> np.ndarray:
            if whole.shape[-1] != self.count:
                return whole  # which then fails to fit, as it would in one process
            return np.pad(whole.take(self.places, -1), [(0, 0)] * (whole.ndim - 1) + [(0, self.beyond)])

        return _each_array(value, part)

    def gathered(self, value: Any) -> Any:
        """Join the parts of each array in `value`. All processes must call this; only the first gets the whole."""

        def joined(values: np.ndarray) -> np.ndarray:
            shared: Any = partition.current()
            parts = shared.collected((self.places[self.own], values[..., : len(self.places)][..., self.own]))
            whole = np.empty((*values.shape[:-1], self.count if parts else 0), values.dtype)
            for places, own in parts:
                whole[..., places] = own
            return whole

        return _each_array(value, joined)


@dataclass(frozen=True, eq=False)
class Layouts:
    """The layouts of one process, for each kind of place that a variable can have."""

    domain: Subdomain
    links: Layout  # of the flow's links to boundaries and wells
    conditions: dict[str, Layout]  # the same for each boundary or well alone
    napl: Layout

    @cached_property
    def by_place(self) -> dict[str, Layout]:
        domain, mesh, own = self.domain, self.domain.mesh, ~self.domain.ghosts
        cells, faces, outer, real = *domain.sizes, len(domain.boundary_faces)
        return {
            CELL: Layout(domain.cells, cells, own),
            FACE: Layout(domain.faces, faces, own[mesh.owners.cells]),
            BOUNDARY: Layout(domain.boundary_faces, outer, own[mesh.boundary.cells[:real]], len(mesh.boundary) - real),
            LINK: self.links,
            NAPL_CELL: self.napl,
        }

    def of(self, name: str, place: str) -> Layout | None:
        """Return the layout of a named variable, or None if it has the same value in all processes."""
        if place == LINK:
            own = (one for term, one in self.conditions.items() if f"{path('boundaries', term)}/" in name)
            return next(own, self.links)
        if place == CELL and name.startswith("napl/"):  # the NAPL's predictor covers only the cells with NAPL
            return self.napl
        return self.by_place.get(CELL if name in UNMARKED else place)

    def cut_state(self, state: State) -> State:
        return {name: one._replace(value=self._cut(name, one.place, one.value)) for name, one in state.items()}

    def _cut(self, name: str, place: str, value: Any) -> Any:
        return layout.cut(value) if (layout := self.of(name, place)) else value

    def read(self, name: str, entry: Entry) -> Any:
        """Read this process's part of a stored variable, skipping those that a slim checkpoint leaves out."""
        return UNCHANGED if is_left_out(name, entry) else self._cut(name, entry.place, entry.value())

    def gather(self, state: State) -> Iterator[tuple[str, Entry]]:
        """Yield each variable of the state for the whole model. All processes must exhaust this generator."""
        for name, entry in state.items():
            if name == MODEL + "centres":
                yield name, entry._replace(value=self.by_place[CELL].gathered(entry.value.T).T)
            elif name == MODEL + "napl/cells":
                yield name, entry._replace(value=self.napl.gathered(self.domain.cells[entry.value]))
            else:
                layout = self.of(name, entry.place)
                yield name, entry._replace(value=layout.gathered(entry.value)) if layout else entry

    def snapshot(self, own: Snapshot) -> Snapshot:
        """Join the snapshots of all processes. All must call this; only the first gets the whole."""
        by_cell, by_face, by_rim = (self.by_place[place].gathered for place in (CELL, FACE, BOUNDARY))
        flow = {
            one.attribute: layout.gathered(getattr(own.flow, one.attribute))
            for one in FlowState.VARIABLES
            if (layout := self.by_place.get(one.place))
        }

        def solute(one: SoluteState) -> SoluteState:
            fluxes = by_face(one.face_flux), by_rim(one.boundary_influx)
            return SoluteState(
                by_cell(one.concentration), by_rim(one.boundary_concentration), *fluxes, by_cell(one.phases)
            )

        return replace(
            own,
            flow=replace(own.flow, **flow),
            solutes={name: solute(one) for name, one in own.solutes.items()},
            napl_moles=self.napl.gathered(own.napl_moles),
            reaction_rates=by_cell(own.reaction_rates),
            speciation=own.speciation and Speciation(*map(by_cell, own.speciation)),
        )


def only_small(name: str, entry: Entry) -> Any:
    """Read a stored variable only if it is not an array over the mesh, to inspect a state cheaply."""
    is_large = entry.place in (CELL, FACE, BOUNDARY, LINK, NAPL_CELL) or name in UNMARKED or name.startswith(MODEL)
    return UNCHANGED if is_large or is_left_out(name, entry) else entry.value()
