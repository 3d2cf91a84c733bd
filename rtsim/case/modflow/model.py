"""A MODFLOW model as a case uses it: in SI units, with cells that end at the highest water table."""

import hashlib
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from rtsim.arrays import Array, Indices
from rtsim.case.modflow.survey import OutputSummary, saturation
from rtsim.case.schema import Document
from rtsim.case.schema.boundaries import Boundary
from rtsim.case.schema.modflow import ModflowUnits
from rtsim.case.schema.water import Flow
from rtsim.flow.problem import Interval, Levels
from rtsim.io.extras import require
from rtsim.io.faults import Fault, suggestion
from rtsim.io.inputs import Inputs
from rtsim.io.modflow.grid import read_grid
from rtsim.io.modflow.output import Output, stamp
from rtsim.io.modflow.simulation import NAME_FILE, Simulation, check_current, read_porosity, read_simulation
from rtsim.mesh.prisms import Prisms, prisms

THINNEST = 1e-3  # the share of its thickness that a cell keeps if it is always dry
_last: dict[tuple, "ModflowModel"] = {}  # the last model read, for the runs of an error estimate or a study


@dataclass(frozen=True, eq=False)
class Links:
    """The links of a MODFLOW package: first the cells that it ever gives water to, then those that it takes from."""

    kind: str
    cells: Indices
    giving: int  # how many of the cells receive water
    start: int  # the index of its first link among those of all packages


class ModflowModel:
    """The grid and the saved flows of a finished MODFLOW 6 simulation.

    Its methods give SI units, while `grid`, `output` and `survey` keep MODFLOW's own.
    """

    def __init__(self, path: Path, simulation: Simulation, units: ModflowUnits) -> None:
        self.simulation, self._files = simulation, [path, *simulation.inputs, simulation.grid, simulation.heads]
        self._files.append(simulation.budget)
        self._stamps = self._current_stamps()
        self.length, self.time = _unit(simulation.length, units, "length"), _unit(simulation.time, units, "time")
        self.grid, self.output = read_grid(simulation.grid), Output(simulation)
        self.survey = OutputSummary(simulation, self.grid, self.output)
        self._kept = np.maximum(self.survey.wettest, THINNEST)  # the share of each cell's thickness in the mesh
        self._cells = np.full(int(np.prod(self.grid.shape)), -1)  # the cell of each node; −1 if inactive
        self._cells[self.grid.nodes] = np.arange(len(self.grid.nodes))
        self.links: dict[str, Links] = {}
        self._count = 0
        for name, own in self.survey.packages.items():
            gives, takes = (np.flatnonzero(one[self.grid.nodes]) for one in (own.gives, own.takes))
            self.links[name] = Links(own.kind, np.concatenate([gives, takes]), len(gives), self._count)
            self._count += len(gives) + len(takes)

    def _current_stamps(self) -> list[tuple[int, int] | None]:
        return [stamp(one) if one.exists() else None for one in self._files]

    @property
    def is_unchanged(self) -> bool:
        """Whether the simulation's files have the sizes and modification times that they had when they were read."""
        return self._stamps == self._current_stamps()

    @cached_property
    def checksums(self) -> dict[str, str]:
        result, simulation = {}, self.simulation
        for path in (simulation.grid, simulation.heads, simulation.budget):
            with path.open("rb") as file:
                result[path.name] = hashlib.file_digest(file, "sha256").hexdigest()
        return result

    @cached_property
    def domain(self) -> Prisms:
        """The active cells as prisms, each cut off at the highest water table that it ever has."""
        grid, size = self.grid, self.length
        tops = grid.bottoms + self._kept * (grid.tops - grid.bottoms)
        plan = size * grid.outlines, size * grid.centres
        own = prisms(
            plan[0][grid.columns], plan[1][grid.columns], size * grid.bottoms, size * tops, grid.first, grid.second
        )
        return own if grid.kind == "DISU" else own.in_levels(grid.columns, grid.nodes // len(grid.centres), *plan)

    @property
    def ends(self) -> Array:
        """The end times of the intervals [s], rounded to 12 digits to remove the round-off in MODFLOW's sums."""
        return np.array([float(f"{end:.12g}") for end in self.output.ends[self.survey.last_steps]]) * self.time

    def cell(self, given: list[int], key: str) -> int:
        """Return the index of a cell from its numbers in MODFLOW's input, such as [layer, row, column]."""
        shape = self.grid.shape
        if len(given) != len(shape) or not all(1 <= one <= count for one, count in zip(given, shape, strict=True)):
            names = {1: "[node]", 2: "[layer, cell]", 3: "[layer, row, column]"}[len(shape)]
            raise Fault(
                key, f"{given} is not a cell of this {self.grid.kind} grid; give {names}, from 1 to {list(shape)}"
            )
        if (cell := int(self._cells[np.ravel_multi_index([one - 1 for one in given], shape)])) < 0:
            raise Fault(key, f"the cell {given} is not active in MODFLOW; choose one whose IDOMAIN is 1 or more")
        return cell

    def levels(self, heads: Array, saved: Array | None = None) -> Levels:
        """Return each cell's head [m] and wet share, from MODFLOW's heads and any `saved` saturations by node.

        A dry cell's head is the elevation of its bottom, unless the NEWTON option has given it another.
        """
        grid, own = self.grid, heads[self.grid.nodes]
        wet = np.minimum(saturation(grid, heads, saved) / self._kept, 1.0)
        return Levels(self.length * np.where(np.abs(own) < 1e29, own, grid.bottoms), wet)

    def interval(self, columns: set[str], number: int) -> Interval:
        """Read the heads, flows and auxiliary `columns` of one interval.

        Where a package has several rows for one cell, their inflows are summed, and so, separately, are their outflows.
        Auxiliary values are averaged over the inflows, weighted by flow.
        """
        flows, size = self.output.read(self.survey.last_steps[number]), self.length**3 / self.time
        inflow, loads = np.zeros(self._count), {column: np.zeros(self._count) for column in columns}
        for name, _, nodes, rates, auxiliary in flows.packages:
            own, cells = self.links[name], self._cells[nodes]
            for rows, first, last in ((rates > 0, 0, own.giving), (rates < 0, own.giving, len(own.cells))):
                places = own.start + first + np.searchsorted(own.cells[first:last], cells[rows])
                np.add.at(inflow, places, rates[rows])
                for column in columns & auxiliary.keys():
                    np.add.at(loads[column], places, (rates.clip(0) * auxiliary[column])[rows])
        means = {column: load / np.where(inflow > 0, inflow, np.inf) for column, load in loads.items()}
        levels, face_flow = self.levels(flows.heads, flows.saturation), -size * flows.connections[self.grid.places]
        return Interval(levels, face_flow, size * inflow, means, self.survey.is_steady[number])


def _unit(own: float | None, units: ModflowUnits, kind: str) -> float:
    """Return the size in SI of MODFLOW's unit of length or time.

    The unit is the model's `own` or that of `flow.units`. If both are given, they must agree.
    """
    given, package = getattr(units, kind), {"length": "its DIS, DISV or DISU package", "time": "its TDIS package"}[kind]
    if own is None and given is None:
        like = {"length": "m", "time": "day"}[kind]
        raise Fault("", f'has no {kind.upper()}_UNITS in {package}; add that, or set flow.units.{kind} like "{like}"')
    if own is not None and given is not None and abs(given.size.value / own - 1) > 1e-5:
        raise Fault("", f"has other {kind.upper()}_UNITS than flow.units.{kind}, {given.text}; correct one of the two")
    return float(own or given.size.value)


def _name_file(path: Path) -> Path:
    return path / NAME_FILE if path.is_dir() else path


def open_model(given: Flow, inputs: Inputs) -> ModflowModel:
    """Read the simulation that `[flow]` names. The last one read is reused if its files are unchanged."""
    require("modflow", "flow.model")
    with inputs.linked(str(given.simulation), "flow.simulation") as (path, checksums):
        key = (path := _name_file(path)), given.name, repr(given.units)
        if key in _last and _last[key].is_unchanged:
            check_current(_last[key].simulation, given.check_dates)
        else:
            _last.clear()
            check_current(simulation := read_simulation(path, given.name), given.check_dates)
            _last[key] = ModflowModel(path, simulation, given.units)
        checksums |= _last[key].checksums
        return _last[key]


def with_packages(document: Document, model: ModflowModel) -> Document:
    """Return the document with a boundary for each MODFLOW package, under the package's name in lower case."""
    boundaries = dict.fromkeys(model.links, Boundary())
    for name in (name for name in document.boundaries if name not in boundaries):
        raise Fault(f"boundaries.{name}", f"is not a package of MODFLOW; {suggestion(name.lower(), model.links)}")
    return document.model_copy(update={"boundaries": boundaries | document.boundaries})


def gwt_porosity(document: Document, inputs: Inputs, model: ModflowModel) -> Array | None:
    """Return each cell's porosity from the MODFLOW transport model that `flow.porosity` names, or None."""
    if (given := document.flow.porosity) is None:
        return None
    with inputs.linked(str(given.simulation or document.flow.simulation), "flow.porosity") as (path, checksums):
        values = read_porosity(_name_file(path), given.name)
        if len(values) != np.prod(model.grid.shape):
            raise Fault(
                "", f"its transport model has {len(values):,} cells, and the flow model others; use the same grid"
            )
        values = values[model.grid.nodes]
        for cell in np.flatnonzero(~((values > 0) & (values <= 1)))[:1]:
            raise Fault(
                "",
                f"has a porosity of {values[cell]:g} in {model.grid.label(model.grid.nodes[cell])}; correct it",
            )
        checksums["porosity"] = hashlib.sha256(values.tobytes()).hexdigest()
        return values
