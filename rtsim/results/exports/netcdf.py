"""Export of all fields at all times to NetCDF, by the CF conventions for a grid and by UGRID for a mesh."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from rtsim.arrays import Array
from rtsim.io.units import convert
from rtsim.results import fields
from rtsim.results.exports.plan import Plan

# How a field is stored: its dimensions, a function that arranges the cells' values along them, and its attributes.
Layout = tuple[tuple[str, ...], Callable[[Array], Array], dict[str, str]]
SHAPES = ("tetra", "wedge", "hexahedron", "pyramid", "polyhedron")


def write_netcdf(plan: Plan, path: Path) -> None:
    import netCDF4

    with netCDF4.Dataset(path, "w") as file:
        writer, results = _Writer(plan, file), plan.results
        about = {key: value for key, value in plan.about().items() if key != "time"}
        file.setncatts({"Conventions": "CF-1.10" + " UGRID-1.0" * (not plan.is_grid), **about})
        if plan.crs:
            file.createVariable("crs", "i4").setncatts(plan.crs.to_cf())
        writer.time()
        dimensions, arranged, attributes = writer.grid() if plan.is_grid else writer.mesh()
        attributes |= {"grid_mapping": "crs"} if plan.crs else {}
        made: dict[str, Any] = {}
        for number, time in enumerate(results.times or [None]):
            frame = fields.read_cells(results.field_file(time))[0]
            for name in plan.values:
                for part, values in plan.parts(name, frame[name]):
                    if part not in made:
                        described = {"long_name": part, "units": _unit(plan.units.get(name, "1")), **attributes}
                        made[part] = writer.field(("time",) * (time is not None) + dimensions, described)
                    made[part][... if time is None else number] = arranged(values.astype(float))


def _unit(text: str) -> str:
    """Return a unit as UDUNITS spells it. In UDUNITS "year" is the tropical year, and "a" is the are, an area."""
    return re.sub(r"\b(years?|yr|y|a)\b", "Julian_year", text.replace("µ", "u").replace("μ", "u"))


class _Writer:
    """The writer of the coordinates, the topology and the field variables of an open NetCDF file."""

    def __init__(self, plan: Plan, file: Any) -> None:
        self._plan, self._file = plan, file
        size = plan.crs.axis_info[0].unit_conversion_factor if plan.crs else None
        self._map_unit = plan.length if size is None else "m" if size == 1 else f"{size!r} m"

    def _add(self, name: str, dimensions: tuple[str, ...], values: Any, **attributes: Any) -> None:
        """Write a variable with its values and attributes, and create any dimensions that it needs."""
        values = np.asarray(values)
        for dimension, size in zip(dimensions, values.shape, strict=True):
            if dimension not in self._file.dimensions:
                self._file.createDimension(dimension, size)
        kind = "f8" if values.dtype.kind == "f" else "i4"
        variable = self._file.createVariable(name, kind, dimensions, fill_value=attributes.pop("_FillValue", False))
        variable[...] = values
        variable.setncatts(attributes)

    def field(self, dimensions: tuple[str, ...], attributes: dict[str, str]) -> Any:
        """Create and return the empty variable for a field.

        Its `long_name` attribute is the field's name. The variable's own name is made from that, to be valid and
        unique.
        """
        name = re.sub(r"^(?![A-Za-z])", "field_", re.sub(r"\W+", "_", attributes["long_name"], flags=re.ASCII))
        while name.lower() in {one.lower() for one in (*self._file.variables, *self._file.dimensions)}:
            name += "_"
        variable = self._file.createVariable(name, "f8", dimensions, zlib=True, complevel=1, fill_value=np.nan)
        variable.setncatts(attributes)
        return variable

    def time(self) -> None:
        """Write the time coordinate of a transient result, as days since the start date if the case has one."""
        summary, times = self._plan.results.summary, np.array(self._plan.results.times)
        if len(times) and "start" in summary:
            days, since = (
                times * (convert(1.0, summary["units"]["time"], "day") or 1.0),
                summary["start"].replace("T", " "),
            )
            self._add("time", ("time",), days, units=f"days since {since}", calendar="proleptic_gregorian", axis="T")
        elif len(times):
            self._add("time", ("time",), times, units=_unit(summary["units"]["time"]), long_name="time since the start")

    def _coordinate(self, axis: int) -> dict[str, str]:
        if axis == 2:
            return {"long_name": "elevation", "units": self._plan.length, "positive": "up"}
        return {"standard_name": f"projection_{'xy'[axis]}_coordinate", "units": self._map_unit}

    def grid(self) -> Layout:
        """Write the coordinates of a grid, and return the layout of its fields.

        A rotated grid keeps its own x and y, and has easting and northing as auxiliary coordinates.
        """
        plan, names = self._plan, self._plan.results.axes
        is_turned = plan.reference.frame.angle != 0 or names[0] == "r"
        edges = [np.unique(own) for own in (plan.own_points if is_turned else plan.points).T]
        for axis, (name, own) in enumerate(zip(names, edges, strict=True)):
            along = {"long_name": f"{name} along the grid", "units": plan.length}
            attributes = along if is_turned and axis < 2 else self._coordinate(axis) | {"axis": name.upper()}
            self._add(name, (name,), (own[1:] + own[:-1]) / 2, bounds=f"{name}_bounds", **attributes)
            self._add(f"{name}_bounds", (name, "ends"), np.column_stack([own[:-1], own[1:]]))
        shape, beside = [len(own) - 1 for own in edges[::-1]], {}
        for axis, name in enumerate(("easting", "northing") if is_turned and names[0] != "r" else ()):
            self._add(name, ("y", "x"), plan.centres[:, axis].reshape(shape)[0], **self._coordinate(axis))
            beside = {"coordinates": "easting northing"}
        return names[::-1], lambda values: values.reshape(shape), beside

    def mesh(self) -> Layout:
        """Write the topology of a mesh, and return the layout of its fields.

        Cells that form vertical columns are written as layers over a 2-D mesh, which a GIS can show. Any other mesh is
        written as 3-D volumes.
        """
        import shapely

        plan = self._plan
        outlines, which, are_upright = plan.columns
        areas = shapely.area(outlines).sum()
        if not are_upright or areas > 1.001 * shapely.union_all(outlines, grid_size=1e-6).area:
            return self._volumes()
        corners, owners = shapely.get_coordinates(outlines, return_index=True)
        kept = np.append(owners[1:] == owners[:-1], False)  # a ring ends with its first corner
        nodes, numbers = np.unique(corners[kept], axis=0, return_inverse=True)
        faces, owners = np.full((len(outlines), np.bincount(owners).max() - 1), -1), owners[kept]
        faces[owners, np.arange(len(owners)) - np.searchsorted(owners, owners)] = numbers.ravel()
        self._topology(nodes, "face", faces)
        ranking, levels = np.lexsort([-plan.centres[:, 2], which]), np.zeros(len(which), dtype=int)
        levels[ranking] = np.arange(len(which)) - np.searchsorted(which[ranking], which[ranking])
        levels = plan.values["modflow:layer"].astype(int) - 1 if "modflow:layer" in plan.values else levels

        def arranged(values: Array) -> Array:
            table = np.full((levels.max() + 1, len(outlines)), np.nan)
            table[levels, which] = values
            return table

        located = {"mesh": "mesh", "location": "face"}
        self._add("layer", ("layer",), 1 + np.arange(levels.max() + 1), long_name="cell of a column, from the top")
        for name, values in zip(("z", "bottom", "top"), (plan.centres[:, 2], *plan.heights), strict=True):
            self._add(name, ("layer", "face"), arranged(values), _FillValue=np.nan, **self._coordinate(2), **located)
        return ("layer", "face"), arranged, located

    def _volumes(self) -> Layout:
        """Write a 3-D UGRID topology, and return the layout of its fields."""
        plan, corners = self._plan, self._plan.corners
        counts = np.concatenate([np.full(len(block.rows), block.rows.shape[1]) for block in plan.blocks])
        self._topology(plan.points, "volume", np.where(np.arange(corners.shape[1]) < counts[:, None], corners, -1))
        kinds = np.concatenate([np.full(len(block.rows), SHAPES.index(block.shape)) for block in plan.blocks])
        meanings = " ".join(SHAPES).replace("tetra", "tetrahedron")
        flags = {"flag_values": np.arange(len(SHAPES), dtype="i4"), "flag_meanings": meanings}
        self._add("shapes", ("volume",), kinds, cf_role="volume_shape_type", **flags)
        for axis, name in enumerate("xyz"):
            self._add(name, ("volume",), plan.centres[:, axis], **self._coordinate(axis))
        self._file["mesh"].setncatts({"volume_shape_type": "shapes", "volume_coordinates": "x y z"})
        return ("volume",), lambda values: values, {"mesh": "mesh", "location": "volume", "coordinates": "x y z"}

    def _topology(self, nodes: Array, kind: str, corners: np.ndarray) -> None:
        """Write the nodes, the connectivity and the UGRID mesh variable. `kind` is "face" or "volume"."""
        names, role = [f"node_{axis}" for axis in "xyz"[: nodes.shape[1]]], f"{kind}_node_connectivity"
        for axis, name in enumerate(names):
            self._add(name, ("node",), nodes[:, axis], **self._coordinate(axis))
        self._add("corners", (kind, "corner"), corners, _FillValue=-1, cf_role=role, start_index=np.int32(0))
        attributes = {"topology_dimension": np.int32(len(names)), "node_coordinates": " ".join(names), role: "corners"}
        self._add("mesh", (), 0, cf_role="mesh_topology", **attributes, **{f"{kind}_dimension": kind})
