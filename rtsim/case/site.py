"""The grid, regions and materials of a case, and the lookups that the other builders share."""

import math
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from rtsim.arrays import Array, Indices
from rtsim.case.chemistry import Chemistry, resolve
from rtsim.case.schema import Document, Timing, geometry
from rtsim.case.schema.water import Boundary, Material
from rtsim.case.values import Fault, Series, Table, suggestion
from rtsim.mesh.grid import Grid, graded_edges
from rtsim.mesh.regions import Box, inside, slack
from rtsim.numerics.schedule import Schedule


def expected_memory(cells: int, chemistry: Chemistry) -> int:
    """Peak bytes of a run, fitted to the benchmarks and rounded up."""
    species = sum(one.tracked for one in chemistry.species.values())
    network = 24 * len(chemistry.schemes) + 700 * species + 24 * species**2 if chemistry.schemes else 0
    return 350_000_000 + cells * (2600 + 750 * species + network)


def installed_memory() -> int:
    import psutil

    container = Path("/sys/fs/cgroup/memory.max")
    limit = container.read_text().strip() if container.is_file() else ""
    return min(psutil.virtual_memory().total, int(limit) if limit.isdecimal() else 2**63)


def schedule(series: Series, convert: Callable[[Any], float] = float) -> Schedule:
    # Rounded, so that one instant written in two units is one instant.
    return Schedule(tuple(map(instant, series.times)), tuple(map(convert, series.values)))


def instant(seconds: float) -> float:
    return float(f"{seconds:.13g}")


def output_times(timing: Timing | None) -> list[float]:
    """Those after zero, rising; none for a steady result."""
    if timing is None:
        return []
    end = instant(timing.end)
    return sorted({min(instant(time), end) for time in timing.outputs if time > 0} | {end})


class Site:
    def __init__(self, document: Document, warnings: list[str]) -> None:
        self.document, self.chemistry = resolve(document, warnings)
        self.warnings = warnings
        self.length = document.units.length.size.value
        self.grid = self._grid()
        self.mesh = self.grid.mesh
        self.regions = {name: self.box(box, f"regions.{name}") for name, box in document.regions.items()}
        used_on_faces = {boundary.region for boundary in document.boundaries.values()}
        used_on_faces |= {observation.region for observation in document.observations.values()}
        for name in self.regions:
            if name not in used_on_faces:
                self.cells(name, "")
        self.material = self._materials()

    def _grid(self) -> Grid:
        given = self.document.grid
        axes = {"r" if given.r else "x": given.r or given.x, "y": given.y, "z": given.z}
        counts = [sum(segment.cells for segment in segments) if segments else 1 for segments in axes.values()]
        needed, installed = expected_memory(math.prod(counts), self.chemistry), installed_memory()
        if needed > installed:
            size = f"{' × '.join(f'{count:,}' for count in counts)} cells need about {needed // 10**9:,} GB of memory"
            raise Fault(
                "grid", f"{size}, and this machine has {installed / 1e9:.0f} GB; use fewer cells, or grade them"
            )
        edges = []
        for name, segments in axes.items():
            parts = [np.array([segments[0].start] if segments else [0.0, 1 / self.length])]
            for segment in segments or ():
                parts.append(graded_edges(parts[-1][-1], segment.to, segment.cells, segment.growth)[1:])
            edges.append(np.concatenate(parts) * self.length)
            if np.diff(edges[-1]).min() <= max(1e-11 * np.abs(edges[-1]).max(), 1e-9):
                raise Fault(f"grid.{name}", "has cells too thin to compute with; use fewer, or a growth nearer to 1")
        return Grid((edges[0], edges[1], edges[2]), radial=given.r is not None)

    def coordinates(self, table: Table, key: str) -> dict[int, Any]:
        """The x, y, z and r entries of a table, in metres and by axis number."""
        result = {}
        for name in table.given("x", "y", "z", "r"):
            if name not in (("r", "z") if self.grid.radial else ("x", "y", "z")):
                raise Fault(
                    f"{key}.{name}", f"the grid has no such axis; use {'r or z' if self.grid.radial else 'x, y or z'}"
                )
            result[self.grid.names.index(name)] = np.array(getattr(table, name)) * self.length
        return result

    def box(self, table: geometry.Box, key: str) -> Box:
        return {axis: (limits[0], limits[1]) for axis, limits in self.coordinates(table, key).items()}

    def region(self, name: str | None, key: str) -> Box:
        if name is not None and name not in self.regions:
            raise Fault(key, f'there is no region "{name}"; {suggestion(name, self.regions)}')
        return {} if name is None else self.regions[name]

    def extent(self, axis: int) -> str:
        low, high = self.grid.edges[axis][[0, -1]] / self.length
        return f"{self.grid.names[axis]} runs from {low:g} to {high:g}"

    def _misses(self, box: Box) -> str:
        """Why a box holds no centre."""
        for axis, (low, high) in box.items():
            centres = self.grid.centres[axis]
            if not inside(centres[:, None], {0: (low, high)}).any():
                nearest = centres[np.abs(centres - (low + high) / 2).argmin()] / self.length
                return f"{self.extent(axis)}, and the nearest centre is at {nearest:g}; widen it, or refine the grid"
        return "widen it, or refine the grid"

    def cells(self, region: str, key: str) -> Indices:
        box = self.region(region, key)
        cells = np.flatnonzero(inside(self.mesh.centres, box))
        if len(cells) == 0:
            raise Fault(f"regions.{region}", f"holds no cell centre: {self._misses(box)}")
        return cells

    def faces(self, name: str, boundary: Boundary) -> Indices:
        key, outer = f"boundaries.{name}", self.mesh.boundary
        if boundary.side not in self.mesh.sides:
            raise Fault(f"{key}.side", f"the grid has no such side; choose from {', '.join(self.mesh.sides)}")
        faces = self.mesh.sides[boundary.side]
        if not outer.areas[faces].any():
            raise Fault(f"{key}.side", "is the axis, which has no area; start grid.r at the well's radius")
        for box in (self.box(boundary, key), self.region(boundary.region, f"{key}.region")):
            faces = faces[inside(outer.centres[faces], box)]
            if len(faces) == 0:
                raise Fault(key, f"holds no face centre of {boundary.side}: {self._misses(box)}")
        return faces

    def check_within(self, axis: int, coordinate: float, key: str) -> None:
        low, high = self.grid.edges[axis][[0, -1]]
        if not low - slack(low, high) <= coordinate <= high + slack(low, high):
            raise Fault(key, f"{coordinate / self.length:g} is outside the mesh, where {self.extent(axis)}")

    def point(self, table: geometry.Point, key: str, free: int | None = None) -> Array:
        """A point inside the mesh. The `free` axis needs no coordinate."""
        given = self.coordinates(table, key)
        point = np.array([centres[0] for centres in self.grid.centres])
        for axis, name in enumerate(self.grid.names):
            if axis in given:
                self.check_within(axis, given[axis], f"{key}.{name}")
                point[axis] = given[axis]
            elif axis in self.grid.long_axes and axis != free:
                raise Fault(f"{key}.{name}", f"is missing; {self.extent(axis)}")
        return point

    def _materials(self) -> Indices:
        materials = self.document.materials
        defaults = [name for name, material in materials.items() if material.region is None]
        if len(defaults) > 1:
            raise Fault(f"materials.{defaults[1]}.region", f"is missing; only {defaults[0]} can do without a region")
        numbers = np.full(self.mesh.size, list(materials).index(defaults[0]) if defaults else -1)
        for number, (name, material) in enumerate(materials.items()):
            if material.region is not None:
                numbers[self.cells(material.region, f"materials.{name}.region")] = number
        if numbers.min() < 0:
            raise Fault(
                "materials", f"none covers {self.place(int(numbers.argmin()))}; leave out one material's region"
            )
        for number, name in enumerate(materials):
            if number not in numbers:
                raise Fault(f"materials.{name}", "has no cells, since other materials claim them all; remove it")
        return numbers

    def by_material(self, value: Callable[[Material], Any]) -> Array:
        """A property of the materials in each cell."""
        return np.array([value(material) for material in self.document.materials.values()], dtype=float)[self.material]

    def check_species(self, names: Mapping[str, Any], key: str, solids: bool = False) -> None:
        for name in names:
            species = self.chemistry.species.get(name)
            if species is None:
                raise Fault(
                    f"{key}.{name}", f"is not listed under [species]; {suggestion(name, self.document.species)}"
                )
            if not species.tracked:
                raise Fault(f"{key}.{name}", f"is not tracked; remove it, or set species.{name}.tracked = true")
            if species.solid and not solids:
                raise Fault(f"{key}.{name}", "is a solid, and this is for dissolved species; remove it")

    def place(self, cell: int) -> str:
        centre = self.mesh.centres[cell] / self.length
        return ", ".join(f"{self.grid.names[axis]} = {centre[axis]:g}" for axis in self.grid.long_axes or [0])


class Claims:
    """Notices when two entries set the same thing on one face or cell."""

    def __init__(self, size: int, table: str) -> None:
        self._size, self._table = size, table
        self._owners: dict[str, Indices] = {}
        self._names: list[str] = []

    def claim(self, what: str, places: Indices, name: str) -> None:
        owners = self._owners.setdefault(what, np.full(self._size, -1))
        if owners[places].max() >= 0:
            other = f"{self._table}.{self._names[owners[places].max()]}"
            raise Fault(f"{self._table}.{name}", f"overlaps {other}, and both set {what}; move their limits apart")
        owners[places] = len(self._names)
        self._names.append(name)
