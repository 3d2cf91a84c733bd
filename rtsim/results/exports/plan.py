"""The cells and wells of a result in plan view and in map coordinates, for the GIS and NetCDF exports."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from rtsim.arrays import Array, Indices, Mask
from rtsim.io.faults import Fault, suggestion
from rtsim.io.gis.reference import Georeference, is_same_crs, parse_crs
from rtsim.io.units import convert
from rtsim.mesh.cells.elements import joined
from rtsim.mesh.frames import Frame
from rtsim.results import fields
from rtsim.results.reading import Results
from rtsim.transport.dry_cells import WET


class Plan:
    """The geometry and the fields of a result at one time, placed on the map.

    x and y are in the unit of the coordinate reference system, and z stays in the case's unit. `own_points` keeps the
    model's coordinates.
    """

    def __init__(self, results: Results, time: Any, crs: str | None) -> None:
        self.results, summary = results, results.summary
        try:
            self.time, path = results.entry(time)
        except KeyError as error:
            raise Fault("", error.args[0]) from None
        self.values, points, self.blocks = fields.read_cells(path)
        self.is_grid = self.values.pop(fields.CENTRES, None) is None
        self.units, self.length, placed = results.field_units, summary["units"]["length"], summary.get("map", {})
        if crs and placed.get("crs") and not is_same_crs(crs, placed["crs"]):
            raise Fault(
                "crs", f"these results are in {placed['crs'][:60]}; leave it out, and let the GIS reproject them"
            )
        frame = Frame(tuple(placed.get("origin", (0.0, 0.0))), math.radians(placed.get("angle", 0.0)))
        self.reference = Georeference(convert(1.0, self.length, "m") or 1.0, crs or placed.get("crs"), frame)
        self.reference.unit = placed.get("unit")
        self.warnings: list[str] = []
        if crs:
            self.reference.check(np.array([points.min(axis=0), points.max(axis=0)])[:, :2], self.warnings)
        elif self.reference.crs is None:
            self.warnings.append("The case has no crs, so the file names no coordinate system. Give one with --crs.")
        self.own_points, self.points, self.centres = points, self.placed(points), self.placed(results.cell_centres)

    @property
    def crs(self) -> Any:
        return self.reference.crs and parse_crs(self.reference.crs)

    def placed(self, points: Array) -> Array:
        """Convert points from the model's coordinates to the map's."""
        return np.column_stack([self.reference.to_file(points[:, :2], self.reference.crs, []), points[:, 2:]])

    def parts(self, name: str, values: Array) -> list[tuple[str, Array]]:
        """Return a field as named scalars: itself, or the east, north and up components of a vector."""
        if values.ndim == 1:
            return [(name, values)]
        east, north = (values[:, :2] @ self.reference.frame.rotation).T
        return [(f"{name}:east", east), (f"{name}:north", north), (f"{name}:up", values[:, 2])]

    def field(self, name: str | None) -> str:
        """Check and return the name of a scalar field. The default is the first species, or else the head."""
        species = [one for one in self.results.case_tables.get("species", ()) if one in self.values]
        if name is not None and name not in self.values:
            raise Fault("field", f'there is no field "{name}"; {suggestion(name, self.values)}')
        if name is not None and self.values[name].ndim > 1:
            raise Fault("field", f"{name} is a vector; choose another, or export the cells or NetCDF")
        return name or [*species, "head"][0]

    def is_wet(self, below_the_table: bool) -> Mask:
        """Return the mask of the cells to export, which leaves out those that are dry.

        With Richards' equation the unsaturated cells are included, unless `below_the_table` is set.
        """
        model, values = self.results.case_tables.get("flow", {}).get("model"), self.values
        if model == "modflow":
            return np.asarray(values["saturation"] > WET)
        if model == "unconfined":
            return np.asarray(values["pressure_head"] > (WET - 0.5) * np.ptp(self.heights, axis=0))
        return np.asarray((values["pressure_head"] >= 0) | (model != "richards") | (not below_the_table))

    @cached_property
    def corners(self) -> Indices:
        """The point indices of each cell's corners."""
        return joined([block.rows for block in self.blocks])

    @cached_property
    def heights(self) -> Array:
        """The lowest and the highest z of each cell."""
        z = self.points[self.corners, 2]
        return np.array([z.min(axis=1), z.max(axis=1)])

    @cached_property
    def faces(self) -> Indices:
        """The point indices by cell, face and corner. Short rows are padded by repeating the last face or corner."""
        own = [block.rows[:, block.sides] for block in self.blocks]
        count, width = (max(one.shape[axis] for one in own) for axis in (1, 2))
        return np.concatenate(
            [np.pad(one, ((0, 0), (0, count - one.shape[1]), (0, width - one.shape[2])), "edge") for one in own]
        )

    @cached_property
    def planes(self) -> tuple[Array, Array]:
        """Each face's outward area vector, and a point in it."""
        middles = self.points[self.faces].mean(axis=2)
        spokes = self.points[self.faces] - middles[:, :, None]
        return np.cross(spokes, np.roll(spokes, -1, axis=2)).sum(axis=2) / 2, middles

    @cached_property
    def columns(self) -> tuple[np.ndarray, Indices, bool]:
        """The cells grouped into columns that share an outline in plan.

        The parts are the distinct outlines as Shapely polygons, the index of each cell's outline, and whether all cells
        have vertical sides. Raises Fault for a radial grid.
        """
        import shapely

        if "r" in self.results.case_tables.get("grid", {}):
            raise Fault("", "a radial grid has no plan; export it as NetCDF (.nc), or its tables (.xlsx)")
        largest = self.planes[0][..., 2].argmax(axis=1)
        rings = self.points[self.faces[np.arange(len(largest)), largest], :2]
        corners = self.points[self.corners, :2]
        upright = (corners[:, :, None] == rings[:, None]).all(axis=3).any(axis=2).all(axis=1)
        keys = np.where(
            upright[:, None], np.sort(rings, axis=1).reshape(len(rings), -1), np.arange(len(rings))[:, None]
        )
        _, firsts, which = np.unique(np.column_stack([upright, keys]), axis=0, return_index=True, return_inverse=True)
        ranking = np.argsort(firsts)
        firsts, which = firsts[ranking], np.argsort(ranking)[which.ravel()]
        outlines = shapely.remove_repeated_points(shapely.polygons(rings[firsts]))
        leaning = ~upright[firsts]
        outlines[leaning] = shapely.convex_hull(shapely.multipoints(corners[firsts[leaning]]))
        return outlines, which, bool(upright.all())

    def places(self) -> Iterator[dict[str, Any]]:
        """Yield the name and the position of each well, point and screen, in the model's coordinates.

        For results whose summary does not list them, they are taken from the case file.
        """
        yield from self.results.summary.get("places", ())
        middle, tables = self.own_points.mean(axis=0), self.results.case_tables
        for table, prefix in () if "places" in self.results.summary else (("observations", ""), ("wells", "well:")):
            for name, one in tables.get(table, {}).items():
                if "at" in one:
                    x, y = (float(one["at"].get(axis, own)) for axis, own in zip("xy", middle, strict=False))
                    bottom, top = one.get("screen") or [one["at"].get("z", math.nan)] * 2
                    yield {"name": prefix + name, "x": x, "y": y, "bottom": bottom, "top": top}

    def about(self) -> dict[str, str]:
        """Return the metadata of an export: the title, the time and the version of rtsim."""
        summary = self.results.summary
        time = "steady" if self.time is None else f"{self.time:.10g} {summary['units']['time']}"
        return {"title": summary["title"], "time": time, "source": f"rtsim {summary['version']}"}
