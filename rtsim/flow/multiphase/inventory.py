"""The volume of each of the NAPL's components in each cell, and how the flow carries them."""

import numpy as np

from rtsim.arrays import Array, Indices
from rtsim.compiled import kernel
from rtsim.core import partition
from rtsim.core.history import BdfHistory
from rtsim.core.state import CELL, FACE, LINK, Role, Variable
from rtsim.core.step import Step, StepFailure
from rtsim.mesh.mesh import Mesh
from rtsim.solvers.bounds import bounded_start

MOST_SWEEPS = 10_000  # only a flow that goes round in circles could need this many


class Inventory:
    """The volumes [m³] of a mobile NAPL, by component and cell. A step calls `start`, `move` and `accept`.

    All NAPL that comes in has the `composition`, by volume. An extra last row is the volume that has dissolved but
    still takes up pore space. It is released over as long as it took to dissolve: in a much shorter step, water could
    fill that space only under an absurd suction.
    """

    STATE = (
        Variable("volumes", "volumes", "m^3", CELL, Role.PRIMARY),
        Variable("last_transfers", "_across.last", "m^3", FACE),
        Variable("last_gains", "_through.last", "m^3", LINK),
        Variable("vacating_time", "_vacating", "s"),
    )

    def __init__(self, mesh: Mesh, link_cells: Indices, composition: Array, volumes: Array) -> None:
        self._mesh, self._cells, self._composition = mesh, link_cells, np.append(composition, 0.0)[:, None]
        self._vacating = 0.0  # s: the time left in which to release the dissolved volume
        self.volumes = self._composition * volumes
        # The BDF2 histories, by component: of the transfers across each face, and the gains through each link.
        self._across, self._through = (BdfHistory(len(self.volumes), len(one)) for one in (mesh.owners, link_cells))

    def start(self, step: Step, immobile: Array) -> Array:
        """Return the volume of NAPL in each cell that the implicit part of a step starts from.

        The history term is limited so that it never moves the volume that is `immobile`.
        """
        whole = self.volumes.sum(axis=0)
        staying = self.volumes * np.divide(np.minimum(immobile, whole), whole, out=0 * whole, where=whole > 0)
        self._carried = self._across.carried(step), self._through.carried(step)
        self._start, nowhere = np.empty_like(self.volumes), np.zeros(self._mesh.size, dtype=bool)
        for row, (volumes, transfers, gains) in enumerate(zip(self.volumes - staying, *self._carried, strict=True)):
            start = bounded_start(self._mesh, volumes, transfers, self._cells, gains, None, nowhere)
            if start is None:
                raise StepFailure(
                    "NAPL", int(volumes.argmax()), "a cell empties faster than even the shortest time step can resolve"
                )
            self._start[row] = np.maximum(start, 0.0) + staying[row]
        self._start[-1] *= 1 - step.size / max(self._vacating, step.size)
        return np.asarray(self._start.sum(axis=0))

    def move(self, step: Step, face_flow: Array, inflow: Array, potential: Array) -> None:
        """Move the components with the solved flows, by an implicit upwind scheme.

        This sets `trial`, and the links' `gains` and `rates`. Each flow has the composition of its upstream cell.
        """
        mesh, time, faces = self._mesh, step.implicit, np.flatnonzero(face_flow)
        flows, owners, neighbours = face_flow[faces], mesh.owners.cells[faces], mesh.neighbours.cells[faces]
        up, down = np.where(flows > 0, owners, neighbours), np.where(flows > 0, neighbours, owners)
        passed, entering = time * np.abs(flows), mesh.total(self._cells, time * inflow.clip(0))
        own = self._start + self._composition * entering
        whole = own.sum(axis=0) + mesh.total(down, passed)
        shares = np.divide(own, whole, out=np.zeros_like(own), where=whole > 0)
        if not partition.anywhere(own[1:]):
            shares[0] = 1.0
        elif len(faces):
            order = np.lexsort((down, -potential[down]))
            shares = _mixed(shares, up[order], down[order], (passed / whole[down])[order])
        self.rates = inflow * np.where(inflow > 0, self._composition, shares[:, self._cells])
        self.gains, self._transfers = self._carried[1] + time * self.rates, self._carried[0]
        self._transfers[:, faces] += time * flows * shares[:, up]
        left = whole - mesh.total(up, passed) - mesh.total(self._cells, time * (-inflow).clip(0))
        self.trial = shares * np.maximum(left, 0.0)

    def accept(self, step: Step, left: Array | None) -> Array:
        """Keep the step, and return the volume that has dissolved in each cell.

        `left` is the volume of each component after dissolution, or None if nothing dissolves.
        """
        self.volumes, self._across.last, self._through.last = self.trial.copy(), self._transfers, self.gains
        self._vacating = max(self._vacating - step.size, step.size)
        if left is None:
            return np.zeros(self._mesh.size)
        dissolved = (self.trial[:-1] - left).sum(axis=0)
        self.volumes[:-1], self.volumes[-1] = left, np.maximum(self.trial[-1] + dissolved, 0.0)
        return np.asarray(dissolved)


@kernel
def _mixed(own: Array, up: Indices, down: Indices, weights: Array) -> Array:
    """Return the volume fractions that solve share[down] = own[down] + Σ weight·share[up], by Gauss–Seidel sweeps.

    The faces are sorted by the falling potential of their `down` cells, so the first sweep is exact unless the
    non-orthogonal correction reverses a flow.
    """
    shares = own.copy()
    for row in range(len(own)):
        for _ in range(MOST_SWEEPS):
            brought, change = 0.0, 0.0
            for face, cell in enumerate(down):
                brought += weights[face] * shares[row, up[face]]
                if face + 1 == len(down) or down[face + 1] != cell:
                    change = max(change, abs(own[row, cell] + brought - shares[row, cell]))
                    shares[row, cell], brought = own[row, cell] + brought, 0.0
            if change <= 1e-15:
                break
    return shares
