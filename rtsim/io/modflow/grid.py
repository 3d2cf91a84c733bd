"""The binary grid file: the cells' outlines on the map, their tops and bottoms, and their connections."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from rtsim.arrays import Array, Indices, Mask
from rtsim.io.faults import Fault
from rtsim.io.modflow.simulation import quietly
from rtsim.mesh.frames import Frame


@dataclass(frozen=True, eq=False)
class ModflowGrid:
    """The geometry and the connections of a MODFLOW model's active cells.

    A node is any of MODFLOW's cells, active or not, counted from 0. A column is a cell in plan. Arrays that are not by
    column are by active cell or, from `first` to `places`, by connection.
    """

    kind: str  # DIS, DISV or DISU
    crs: str | None
    shape: tuple[int, ...]  # (layers, rows, columns), (layers, cells per layer) or (nodes,)
    nodes: Indices  # the node of each active cell
    outlines: Array  # by [column, corner, axis]; an outline with fewer corners repeats its last
    centres: Array  # by column
    tops: Array
    bottoms: Array
    is_convertible: Mask
    first: Indices  # of the two active cells of a connection, the one with the lower number
    second: Indices
    places: Indices  # the index in FLOW-JA-FACE of the flow from the second cell into the first
    diagonal: Indices  # the index in FLOW-JA-FACE of each active cell's residual

    @property
    def columns(self) -> Indices:
        """The column of each active cell, as an index into `outlines` and `centres`."""
        return self.nodes % len(self.centres)

    def label(self, node: int) -> str:
        """Return a node's name as in MODFLOW's input, counted from 1, such as [layer, row, column]."""
        return str([int(one) + 1 for one in np.unravel_index(node, self.shape)])


def read_grid(path: Path) -> ModflowGrid:
    from flopy.mf6.utils import MfGrdFile

    with quietly(path.name, "run MODFLOW again"):
        file = MfGrdFile(path)
        kind, records = str(file.grid_type), file._datadict  # FloPy has no property for ICELLTYPE
        bottoms, starts, others = (np.ravel(one) for one in (file.bot, file.ia, file.ja))
        shape = {"DIS": ("NLAY", "NROW", "NCOL"), "DISV": ("NLAY", "NCPL"), "DISU": ("NODES",)}[kind]
        outlines, centres = _rectangles(file.delr, file.delc) if kind == "DIS" else _polygons(records, path)
        tops = np.concatenate([np.ravel(file.top), bottoms])[: len(bottoms)]
        nodes = np.flatnonzero(np.diff(starts) > 0)
        numbers, rows = np.cumsum(np.diff(starts) > 0) - 1, np.repeat(np.arange(len(bottoms)), np.diff(starts))
        places, frame = np.flatnonzero(others > rows), Frame((file.xorigin, file.yorigin), np.radians(file.angrot))
        return ModflowGrid(
            kind=kind,
            crs=str(records.get("CRS", "")).strip() or None,
            shape=tuple(int(records[name]) for name in shape),
            nodes=nodes,
            outlines=frame.to_map(outlines),
            centres=frame.to_map(centres),
            tops=tops[nodes],
            bottoms=bottoms[nodes],
            is_convertible=np.ravel(records["ICELLTYPE"])[nodes] != 0,
            first=numbers[rows[places]],
            second=numbers[others[places]],
            places=places,
            diagonal=starts[nodes],
        )


def _rectangles(widths: Array, heights: Array) -> tuple[Array, Array]:
    """Return the outlines and the centres of a DIS grid's cells in plan. The first row is at the largest y."""
    x, y = np.append(0.0, np.cumsum(widths)), np.append(np.cumsum(heights[::-1])[::-1], 0.0)
    rows, columns = np.indices((len(heights), len(widths))).reshape(2, -1, 1)
    outlines = np.stack([x[columns + np.array([0, 1, 1, 0])], y[rows + np.array([1, 1, 0, 0])]], axis=-1)
    return outlines, outlines.mean(axis=1)


def _polygons(records: dict[str, Any], path: Path) -> tuple[Array, Array]:
    """Return the outlines and the centres of a DISV or DISU grid's cells in plan."""
    if "VERTICES" not in records:
        advice = "add the blocks VERTICES and CELL2D to the DISU package, and run MODFLOW again"
        raise Fault("", f"{path.name} has no outlines of the cells, which dispersion and maps need; {advice}")
    starts, corners = records["IAVERT"] - 1, records["JAVERT"] - 1
    counts = np.diff(starts) - (corners[starts[:-1]] == corners[starts[1:] - 1])  # a ring repeats its first vertex
    places = starts[:-1, None] + np.minimum(np.arange(counts.max()), counts[:, None] - 1)
    return np.reshape(records["VERTICES"], (-1, 2))[corners[places]], np.column_stack(
        [records["CELLX"], records["CELLY"]]
    )
