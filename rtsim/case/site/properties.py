"""The ground's properties in each cell: those of its material, or from a file, and varied by random fields."""

import io
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from copy import copy
from operator import attrgetter
from tokenize import TokenError
from typing import Any, Protocol

import numpy as np

from rtsim.arrays import Array, Indices, Mask
from rtsim.case.measured.value_columns import ValueColumn
from rtsim.case.modflow.model import ModflowModel, gwt_porosity
from rtsim.case.schema import Document
from rtsim.case.schema.space import CellValues, RandomField
from rtsim.case.schema.water import Material
from rtsim.case.site.located import FEATURE, as_table, places
from rtsim.case.site.regions import Regions
from rtsim.io.faults import Fault
from rtsim.io.inputs import File, Inputs
from rtsim.io.rasters import is_raster, raster_values
from rtsim.io.tables.columns import FLAGS, PLACES, find_roles, named_column
from rtsim.io.tables.numerals import is_number
from rtsim.io.tables.sheets import Sheet, read_sheet
from rtsim.io.units import convert, is_unit
from rtsim.mesh.domain import Domain
from rtsim.mesh.mesh import Mesh
from rtsim.mesh.polygons import in_polygon
from rtsim.mesh.regions import slack

UNITS = {"conductivity": "m/s", "vertical_conductivity": "m/s", "specific_storage": "1/m", "bulk_density": "kg/m^3"}
MAY_BE_ZERO = ("specific_storage", "organic_carbon")
MODES = 1000  # Fourier modes in a random field; if this changes, a case's seed gives another field
SCALARS = ("porosity", "specific_storage", "specific_yield", "bulk_density", "organic_carbon")


class Zoned(Protocol):
    """What `Properties` needs of a `Site`, whose cells must already have their materials."""

    document: Document
    inputs: Inputs
    length: float
    domain: Domain
    mesh: Mesh
    regions: Regions
    material: Indices
    modflow: ModflowModel | None

    def by_material(self, value: Callable[[Material], Any]) -> Array: ...

    def place(self, cell: int) -> str: ...


def material_tensors(site: Zoned) -> Array:
    """Return each cell's conductivity [m/s] from its material alone, with the columns xx, yy, zz, yz, xz and xy."""
    return site.by_material(lambda material: material.tensor(site.document.water_viscosity))


class Properties:
    """The ground's properties by cell, in SI units.

    `conductivity` has the columns xx, yy and zz, and `cross_conductivity` has yz, xz and xy. `values` holds the
    `SCALARS` by name, with NaN where nothing gives a value, and `residual` is the residual water content. `varied`
    names the properties that a file, MODFLOW or a random field has changed from the materials' values.
    """

    def __init__(self, site: Zoned) -> None:
        self._site, document = site, site.document
        tensors = material_tensors(site)
        self.conductivity, self.cross_conductivity = tensors[:, :3].copy(), tensors[:, 3:].copy()
        self.values = {name: site.by_material(attrgetter(name)) for name in SCALARS}
        self.varied: set[str] = set()
        # The properties that a file gives cell by cell for this very mesh, before the case's `factor` is applied.
        self.by_cell: dict[str, Array] = {}
        if site.modflow and (porosity := gwt_porosity(document, site.inputs, site.modflow)) is not None:
            self._replace("porosity", porosity)
        for name, given in document.properties:
            if given is not None:
                with site.inputs.file(given.file, f"properties.{name}.file") as file:
                    values = self._read(file, given, name)
                self._replace(name, values)
        for name, field in document.random.items():
            self._vary(field, f"random.{name}")
        self._check()

    def replaced(self, site: Zoned, cells: Mask) -> "Properties":
        """Return a copy in which the `cells` have the properties of their materials in `site`.

        Values from files and random fields describe the original ground, so they do not apply to those cells.
        """
        later, tensors = copy(self), material_tensors(site)
        later.conductivity = np.where(cells[:, None], tensors[:, :3], self.conductivity)
        later.cross_conductivity = np.where(cells[:, None], tensors[:, 3:], self.cross_conductivity)
        later.values = {
            name: np.where(cells, site.by_material(attrgetter(name)), own) for name, own in self.values.items()
        }
        later._site = site
        later._check()
        return later

    def of_cells(self, take: Callable[[Array], Array]) -> "Properties":
        """Return a read-only copy for the subset of cells that `take` selects from an array.

        The copy has only `conductivity`, `values` and `varied`.
        """
        part = Properties.__new__(Properties)
        part.conductivity, part.varied = take(self.conductivity), self.varied
        part.values = {name: take(own) for name, own in self.values.items()}
        return part

    def of(self, name: str) -> Array:
        """Return a property by cell. For "conductivity" it is the component along x."""
        return self.conductivity[:, 0] if name == "conductivity" else self.values[name]

    def _scale(self, factors: Array, axes: list[int]) -> None:
        """Multiply the conductivity along some `axes` by a factor for each cell. A factor of NaN counts as 1.

        The tensor becomes S·K·S, where the diagonal matrix S has the factor's square root on those axes. So it stays
        positive definite.
        """
        roots = np.ones((len(factors), 3))
        roots[:, axes] = np.sqrt(np.nan_to_num(factors, nan=1.0))[:, None]
        self.conductivity *= roots**2
        self.cross_conductivity *= roots.prod(axis=1, keepdims=True) / roots
        self.varied.add("conductivity")

    def _replace(self, name: str, values: Array) -> None:
        """Overwrite a property where `values` is not NaN.

        A new "conductivity" is that along x, and keeps the anisotropy.
        """
        if name == "conductivity":
            self._scale(values / self.conductivity[:, 0], [0, 1, 2])
        elif name == "vertical_conductivity":
            self._scale(values / self.conductivity[:, 2], [2])
        else:
            for number in np.unique(self._site.material[np.isnan(self.values[name])]):
                key = f"materials.{list(self._site.document.materials)[number]}.{name}"
                raise Fault(key, f"is missing; give it for the cells that properties.{name} may leave out")
            self.values[name] = np.where(np.isnan(values), self.values[name], values)
            self.varied.add(name)

    def _read(self, file: File, given: CellValues, name: str) -> Array:
        """Read the property `name` from a file, and return it by cell, in SI units and times the case's `factor`.

        Cells for which the file has no value get NaN.
        """
        from rtsim.case.site.mesh_files import SUFFIXES, cell_values

        site, unit, self._is_by_cell = self._site, given.unit, False
        if file.suffix in SUFFIXES:
            values = self._from_mesh(file, *cell_values(file, given.column))
        elif file.suffix == ".npy":
            values = self._in_order(_array(file))
        elif is_raster(file):
            values = raster_values(site.inputs, file, given.crs, site.mesh.centres[:, :2] / site.length, smooth=False)
        else:
            values, unit = self._from_table(file, given)
        target, unit = UNITS.get(name, ""), "" if unit in ("-", "1") else unit or ""
        size = convert(1.0, unit, target) if is_unit(unit) or not unit else None
        if size is None:
            advice = f'add one like unit = "{target}" beside its name' if target else "it is a fraction, or in %"
            raise Fault("", f'"{unit}" is not a unit of {name}; {advice}' if unit else f"has no unit; {advice}")
        values = np.where(np.isin(values, FLAGS), np.nan, values) * size
        if np.isnan(values).all():
            raise Fault("", "has no value for any cell; fill it in, or name another column")
        bad = (values < 0 if name in MAY_BE_ZERO else values <= 0) | (values > (1e30 if target else 1))
        for cell in np.flatnonzero(bad)[:1]:
            expected = "a value above zero, and no logarithm" if target else 'a fraction; if it is in %, add unit = "%"'
            raise Fault("", f"gives {values[cell] / size:g} for the cell at {site.place(cell)}; expected {expected}")
        for cell in np.flatnonzero(values * given.factor > (np.inf if target else 1))[:1]:
            product = f"{values[cell]:g} times its factor is {values[cell] * given.factor:g} at {site.place(cell)}"
            raise Fault("", f"{product}, and a fraction is 1 at most; lower properties.{name}.factor")
        self.by_cell |= {name: values} if self._is_by_cell else {}
        return values * given.factor

    def _in_order(self, values: Array) -> Array:
        """Reorder one value for each cell from the user's order of the cells to the solver's."""
        if len(values) != self._site.mesh.size:
            advice = "give one for each cell, or a table with columns x, y and z"
            raise Fault("", f"has {len(values):,} values for {self._site.mesh.size:,} cells; {advice}")
        self._is_by_cell = True
        return self._site.domain.in_solver_order(values)

    def _from_mesh(self, file: File, values: Array, middles: Array) -> Array:
        """Assign the `values` of a mesh file, whose cells have the centres `middles`, to the model's cells.

        They are taken in the file's order, unless the centres show that the file has the model's cells in another
        order.
        """
        site, mesh, ordered = self._site, self._site.document.mesh, self._in_order(values)
        if mesh is not None and mesh.file == file.name:
            return ordered
        from scipy.spatial import KDTree

        # Means of corners, as the file's are. In thin layers the centroid of another cell can be nearer.
        axes, (points, blocks) = site.domain.long_axes or [0], site.domain.drawing()
        own = site.domain.in_solver_order(np.concatenate([points[block.rows].mean(axis=1) for block in blocks]))
        readings, tree = [middles * site.length], KDTree(own[:, axes])
        if mesh is not None and mesh.axes:  # the file may be drawn in x and y, as the mesh's own is
            readings.append(np.zeros_like(middles))
            readings[1][:, ["xyz".index(name) for name in mesh.axes]] = readings[0][:, :2]
        cells = min((tree.query(one[:, axes]) for one in readings), key=lambda found: found[0].sum())[1]
        if len(np.unique(cells)) == len(cells):
            return values[np.argsort(cells)]
        file.warnings.append("its cells do not lie where the model's do, so its values are taken in its own order")
        return ordered

    def _from_table(self, file: File, given: CellValues) -> tuple[Array, str]:
        """Return the values by cell from a table or a vector layer, and their unit.

        A cell takes the value of the polygon that holds its centre, or of the nearest row with coordinates. Rows
        without coordinates are one for each cell, sorted by a column of cell numbers if there is one.
        """
        site, located = self._site, as_table(self._site.inputs, file, given, by_area=True)
        names = {"cell": (FEATURE,)} if located.areas else PLACES | {"cell": ("cell", "cell id", "element", "id")}

        def is_header(cells: list[str]) -> bool:
            return any(cells) and not any(map(is_number, cells))

        sheet = read_sheet(located.file, is_header, "a heading over each column", given.sheet)
        roles = find_roles(sheet, names)
        column = named_column(sheet, given.column, roles.values())
        source = ValueColumn(sheet, column, roles.values(), file.warnings)
        values, unit = source.values(sheet.rows, given.unit, given.factor, blanks=True)
        values[~np.isin([row.line for row in sheet.rows], [row.line for row in source.accepted(sheet.rows)])] = np.nan
        if located.areas:  # where polygons overlap, the later one counts
            if 2 in site.domain.long_axes and len(site.domain.long_axes) < 3:
                file.warnings.append(
                    "its polygons are taken as a map in x and y, not as a section; use regions for that"
                )
            by_cell = np.full(site.mesh.size, np.nan)
            centres = site.inputs.reference.frame.to_map(site.mesh.centres[:, :2] / site.length)
            for row, value in zip(sheet.rows, values, strict=True):
                for shape in located.areas[int(row.cells[0])].shapes if np.isfinite(value) else ():
                    by_cell[in_polygon(centres, [ring[:, :2] for ring in shape.rings])] = value
            return by_cell, unit
        if axes := [axis for axis, name in enumerate("xyz") if name in roles]:
            from scipy.spatial import KDTree

            points = places(site.inputs, located, sheet, {name: roles[name] for name in "xyz" if name in roles})
            rows = _one_for_each_place(sheet, points, values)
            # A centre halfway between two rows takes the one with the greater coordinates, whatever the rounding.
            nudge = slack(0.0, np.abs(site.domain.bounds).max()) * np.array([9.0, 3.0, 1.0])[axes]
            distances, nearest = KDTree(points[rows]).query(site.mesh.centres[:, axes] + nudge)
            if distances.min() > np.ptp(site.domain.bounds[axes], axis=1).max() / 2:
                raise Fault(
                    "",
                    f"its points are far from the mesh, where {site.regions.extent(axes[0])}; check their coordinates",
                )
            return values[rows[nearest]], unit
        if "cell" in roles:
            numbers, size = sheet.array([roles["cell"]])[:, 0], site.mesh.size
            ranking = np.argsort(numbers)
            if len(numbers) == size and np.any(np.diff(numbers[ranking]) != 1):
                raise Fault(f'column "{sheet.header[roles["cell"]]}"', "must count the cells one by one, each once")
            values = values[ranking]
        return self._in_order(values), unit

    def _vary(self, field: RandomField, key: str) -> None:
        """Apply a random field to ln K and to the porosity."""
        site = self._site
        cells = np.arange(site.mesh.size) if field.region is None else site.regions.cells(field.region, f"{key}.region")
        first, second = np.zeros((2, site.mesh.size))
        first[cells] = _standard_field(field, site.mesh.centres[cells], 0)
        if field.log_conductivity:
            self._scale(np.exp(field.log_conductivity * first), [0, 1, 2])
        if field.porosity:
            if abs(field.cross_correlation) < 1:
                second[cells] = _standard_field(field, site.mesh.centres[cells], 1)
            mixed = field.cross_correlation * first + np.sqrt(1 - field.cross_correlation**2) * second
            self.values["porosity"] = self.values["porosity"] + field.porosity * mixed
            self.varied.add("porosity")

    def _check(self) -> None:
        """Set `residual`, and check each cell's porosity against it, against 1 and against the specific yield."""
        site, porosity = self._site, self.values["porosity"]
        self.residual = site.by_material(lambda material: material.soil.residual_water_content if material.soil else 0)
        key = "random" if any(one.porosity for one in site.document.random.values()) else "properties"
        for cell in np.flatnonzero((porosity <= self.residual) | (porosity > 1))[:1]:
            limits = f"it must be above {self.residual[cell]:g}, and 1 at most"
            raise Fault(key, f"the porosity comes to {porosity[cell]:.3g} at {site.place(cell)}; {limits}")
        for cell in np.flatnonzero(self.values["specific_yield"] > porosity)[:1]:
            raise Fault(key, f"the porosity at {site.place(cell)} is less than the specific_yield; lower that")


def _array(file: File) -> Array:
    """Read a one-dimensional array of numbers from a `.npy` file."""
    try:
        values = np.lib.format.read_array(io.BytesIO(file.data), allow_pickle=False).astype(float, casting="same_kind")
    except (ValueError, TypeError, MemoryError, SyntaxError, TokenError):
        raise Fault("", "is not an array of numbers; write it with numpy.save") from None
    if values.ndim != 1:  # on a square grid, the axes could be swapped unnoticed
        advice = "give one value for each cell, with x running fastest: flatten an array [z, y, x] with ravel()"
        raise Fault("", f"has the shape {values.shape}; {advice}")
    return values


def _one_for_each_place(sheet: Sheet, points: Array, values: Array) -> Indices:
    """Return the index of one row for each distinct point of a table.

    Rows at the same point must agree, except that a value wins over a blank.
    """
    known = np.isfinite(values) & ~np.isin(values, FLAGS)
    ranking = np.argsort(~known, kind="stable")
    _, first, which = np.unique(points[ranking], axis=0, return_index=True, return_inverse=True)
    chosen = ranking[first][which.ravel()]
    for place in np.flatnonzero(known[ranking] & (values[ranking] != values[chosen]))[:1]:
        lines = f"lines {sheet.rows[chosen[place]].line} and {sheet.rows[ranking[place]].line}"
        raise Fault(
            lines, "have different values at the same place; keep one, or add the column x, y or z that differs"
        )
    return ranking[first]


def _standard_field(field: RandomField, centres: Array, which: int) -> Array:
    """Return a Gaussian random field with mean 0 and variance 1 at the `centres`.

    The value depends on the position alone, so a finer mesh samples the same field. Each `which` gives an independent
    field from the same seed.
    """
    import gstools

    scales = field.correlation
    kind = gstools.Exponential if field.model == "exponential" else gstools.Gaussian
    seed = int(np.random.SeedSequence([field.seed, which]).generate_state(1)[0])
    places = centres / [scales.horizontal, scales.horizontal, scales.vertical]
    generator = gstools.field.generator.RandMeth(kind(dim=3), mode_no=MODES, seed=seed)
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        parts = np.array_split(places, 1 + len(places) // 20_000)
        return np.concatenate(list(pool.map(lambda part: generator(part.T, add_nugget=False), parts)))
