"""The cells, regions and materials of a case, and the lookups that the other builders share."""

from collections.abc import Callable, Mapping
from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np

from rtsim.arrays import Array, Indices
from rtsim.case.modflow.model import ModflowModel, open_model, with_packages
from rtsim.case.schema import Document, geometry
from rtsim.case.schema.boundaries import Boundary
from rtsim.case.schema.laws import Use
from rtsim.case.schema.water import Material
from rtsim.case.site.coverage import volume_share
from rtsim.case.site.footprints import Footprint, footprint
from rtsim.case.site.mapping import georeference, read_basemap, settle
from rtsim.case.site.properties import Properties
from rtsim.case.site.regions import Regions
from rtsim.case.site.space import build_domain, check_size
from rtsim.case.site.timeline import Timeline
from rtsim.case.species.chemistry import resolve
from rtsim.case.species.laws import apply_laws
from rtsim.io.faults import Fault, suggestion
from rtsim.io.inputs import Inputs
from rtsim.laws.binding import Bound
from rtsim.mesh.domain import Domain, cells_along, cells_at
from rtsim.mesh.grid import Grid
from rtsim.mesh.regions import inside, slack

OVERHANG = 0.05  # the share of a screen's length that may lie beyond the uneven top or bottom of a mesh


class Site:
    """The cells of a numerical case with their regions, materials and properties, and the case's species and times.

    `length` is the case's unit of length in metres, and `material` holds each cell's index among the case's materials.
    `material` and `properties` are those at time zero; `with_materials` gives later ones. The `key` argument of a
    method is the key path that a `Fault` reports.
    """

    def __init__(self, document: Document, inputs: Inputs, warnings: list[str]) -> None:
        self.document, self.chemistry = resolve(document, inputs, warnings)
        self.laws = apply_laws(self.document, self.chemistry.per_mass, warnings)
        self.inputs, self.warnings, self.timeline = inputs, warnings, Timeline(self.document, inputs)
        self.length = document.units.length.size.value
        self.modflow: ModflowModel | None = open_model(document.flow, inputs) if document.flow.is_modflow else None
        inputs.reference = georeference(document, inputs)
        self.domain: Domain
        if self.modflow is None:
            self.domain = build_domain(self.document, self.chemistry, inputs, warnings)
        else:
            check_size(self.chemistry, "flow.simulation", len(self.modflow.grid.nodes))
            self.domain, self.document = self.modflow.domain, with_packages(self.document, self.modflow)
        settle(inputs.reference, self.domain, warnings)
        self.mesh, self.basemap = self.domain.mesh, read_basemap(document, inputs, self.domain)
        self.regions = Regions(document, self.domain, inputs, self.cell)
        self.cells = self.regions.cells
        users: list[Any] = [*document.boundaries.values(), *document.observations.values(), *document.spills.values()]
        users += [*document.roots.values(), *document.buildings.values()]
        used_on_faces = {part for user in users for part in self.regions.parts(user.region)}
        for name in document.regions:
            if name not in used_on_faces and not self.regions.is_of_faces(name):
                self.cells(name, "")
        self.footprints: dict[str, Footprint] = {}
        self._place_buildings()
        self.material = self._materials()
        self.properties = Properties(self)
        self.periods = {
            name: self.timeline.period(material.during, f"materials.{name}.during")
            for name, material in document.materials.items()
            if material.during
        }
        self._lasting = self.material, self.properties
        self._lay([name for name, period in self.periods.items() if period.holds(0.0)])
        if not isinstance(self.domain, Grid):
            self.domain = replace(self.domain, conductivity=self.properties.conductivity)
        self._check_amounts()

    def cell(self, numbers: list[int], key: str) -> int:
        """Return the index of the cell with these MODFLOW `numbers`, such as [layer, row, column]."""
        if self.modflow is None:
            raise Fault(key, 'needs flow.model = "modflow"; give coordinates in its place')
        return self.modflow.cell(numbers, key)

    @property
    def has_water_table(self) -> bool:
        return bool(self.modflow.grid.is_convertible.any()) if self.modflow else self.document.flow.model != "saturated"

    def _place_buildings(self) -> None:
        """Fill in `footprints`, and warn where the cells misrepresent the depth of a building's floor."""
        claims = Claims(len(self.mesh.boundary), "buildings")
        for name, given in self.document.buildings.items():
            if not given.has_footprint:
                continue
            key, place = f"buildings.{name}", {one: getattr(given, one) for one in given.given("region", "x", "y", "r")}
            for axis, ends in self.regions.box(given, key).items():
                for end in ends if not self.domain.radial else ends[1:]:
                    self.check_within(axis, end, f"{key}.{self.domain.names[axis]}")
            side: Any = None if self.regions.is_of_faces(given.region) else "zmax"
            claims.claim(
                "a floor", faces := self.faces(name, Boundary.model_construct(side=side, **place), "buildings"), name
            )
            self.footprints[name] = own = footprint(self.mesh, faces, given.foundation_depth, key)
            if abs(own.depth - given.foundation_depth) > max(0.1 * given.foundation_depth, 0.15):
                depth = f"{own.depth / self.length:.3g} {self.document.units.length.text}"
                self.warnings.append(
                    f"The cells put the floor of {key} at a depth of {depth}. Put a cell edge at its foundation_depth."
                )

    def floor_share(self, name: str) -> float:
        """Return the share of a building's floor area that lies on the model, which in a section is only a part."""
        area = self.footprints[name].area
        return area / (self.document.buildings[name].floor_area or area)

    def _lay(self, names: list[str]) -> None:
        """Set `material` and `properties` to the permanent ground, overlaid by the named materials with a `during`."""
        (self.material, self.properties), materials = self._lasting, self.document.materials
        if names:
            self.material = self.material.copy()
            for name in sorted(names, key=lambda name: max(self.periods[name].start, 0.0)):  # the latest lies on top
                cells = self.cells(str(materials[name].region), f"materials.{name}.region")
                self.material[cells] = list(materials).index(name)
            self.properties = self.properties.replaced(self, self.material != self._lasting[0])

    @property
    def replacements(self) -> list[str]:
        """The names of the budget terms for the materials that are in place only `during` a period."""
        return [f"material:{name}" for name in self.periods]

    def with_materials(self, names: list[str]) -> "Site":
        """Return a copy of the site in which, of the materials with a `during`, just the named ones are in place."""
        site = copy(self)
        site._lay([name for name in self.periods if name in names])
        return site

    def law(self, owner: str, use: Use, molar_mass: float = np.nan) -> Bound:
        """Return a law with its parameters bound, for the reaction, species or material at the key path `owner`."""
        named = self.laws.get(f"{owner}.{use.key}")
        return named.bound if named else Bound(use.law, use.arguments(molar_mass))

    def _check_amounts(self) -> None:
        """Warn where the cells of a NAPL body, an initial source or an excavation misrepresent its region's volume.

        A cell is wholly in or out, so a region on coarse cells can hold far more or less mass than was meant.
        """
        document = self.document
        users = {f"napl.{name}": one.region for name, one in document.napl.items() if one.saturation}
        users |= {f"sources.{name}": one.region for name, one in document.sources.items() if one.initial_concentration}
        users |= {f"excavations.{name}": one.region for name, one in document.excavations.items()}
        for key, region in users.items():
            if region is not None:
                share = volume_share(self.regions, self.domain, region, self.cells(region, f"{key}.region"))
                if share is not None:
                    advice = "Put cell edges at its limits."
                    self.warnings.append(f"The cells of {key} cover {share:.0%} of regions.{region}. {advice}")

    @property
    def grid(self) -> Grid:
        """The domain as a `Grid`, for callers that know the case to have a structured grid."""
        assert isinstance(self.domain, Grid)
        return self.domain

    def faces(self, name: str, boundary: Boundary, table: str = "boundaries") -> Indices:
        """Return the indices of the boundary faces that the entry `name` of `table` selects by side, box and region.

        For an entry of `[boundaries]` or `[roots]`, faces below a building are left out.
        """
        key, outer, sides, region = f"{table}.{name}", self.mesh.boundary, self.mesh.sides, boundary.region
        if region is not None:
            self.regions.check(region, f"{key}.region")
        grouped = self.regions.is_of_faces(region)
        side = boundary.side or (None if grouped else boundary.usual_side)
        if side is None:  # all sides, except those across an axis with one cell, such as a section's flanks
            long = [self.domain.names[axis] for axis in self.domain.long_axes]
            faces = np.unique(
                np.concatenate([[], *(own for one, own in sides.items() if grouped or one[0] in long)])
            ).astype(int)
            faces = faces[outer.areas[faces] > 0]
        elif side not in sides:
            raise Fault(f"{key}.side", f"the grid has no such side; choose from {', '.join(sides)}")
        elif not outer.areas[faces := sides[side]].any():
            raise Fault(f"{key}.side", "is the axis, which has no area; start grid.r at the well's radius")
        nothing = f"holds no face centre of {side or 'the outside'}"
        box = self.regions.box(boundary, key)
        faces = faces[inside(outer.centres[faces], box)]
        if len(faces) == 0:
            raise Fault(key, f"{nothing}: {self.regions.misses(box)}")
        if region is not None:
            faces = faces[self.regions.holds(region, outer.centres[faces], outer.cells[faces], faces)]
            if len(faces) == 0 and grouped:
                raise Fault(f"{key}.region", f'{nothing}; the faces of "{region}" lie elsewhere, or inside the mesh')
            if len(faces) == 0:
                raise Fault(key, f"{nothing}: {self.regions.misses(self.regions.boxes.get(region, {}), region)}")
        for building, own in self.footprints.items() if table in ("boundaries", "roots") else ():
            if len(faces := np.setdiff1d(faces, own.covered, assume_unique=True)) == 0:
                raise Fault(key, f"lies all below buildings.{building}, where it cannot act; move or remove it")
        return faces

    def check_within(self, axis: int, coordinate: float, key: str) -> None:
        """Check that a `coordinate` [m] is within the model's range along an axis."""
        low, high = self.domain.bounds[axis]
        if not low - slack(low, high) <= coordinate <= high + slack(low, high):
            raise Fault(key, f"{coordinate / self.length:.10g} is outside the mesh, where {self.regions.extent(axis)}")

    def point(self, table: geometry.Point, key: str, free: int | None = None) -> Array:
        """Return the coordinates [m] of a point of the case, and check that it lies inside the mesh.

        A coordinate may be left out on the `free` axis, and on an axis with one cell. It is then the middle of the
        model.
        """
        domain, given = self.domain, self.regions.coordinates(table, key)
        point = domain.bounds.mean(axis=1)
        for axis, name in enumerate(domain.names):
            if axis in given:
                self.check_within(axis, float(given[axis]), f"{key}.{name}")
                point[axis] = given[axis]
            elif axis in domain.long_axes and axis != free:
                raise Fault(f"{key}.{name}", f"is missing; {self.regions.extent(axis)}")
        if isinstance(domain, Grid):
            return point
        if domain.normal is not None and 3 - sum(domain.long_axes) not in given:
            point = domain.onto_plane(point[None])[0]
        cells, lows, highs = cells_along(domain, point, 2)
        if len(cells) and 2 not in given:
            point[2] = (lows.min() + highs.max()) / 2
        if len(cells_at(domain, point)) == 0 and not (len(cells) and 2 not in given):
            column = (
                f", where z runs from {lows.min() / self.length:.6g} to {highs.max() / self.length:.6g} there"
                if len(cells)
                else ""
            )
            raise Fault(key, f"is outside the mesh{column}; move it in")
        return point

    def screen(self, point: Array, given: list[float] | None, key: str) -> tuple[float, float]:
        """Return the bottom and the top [m] of a well screen at the x and y of a `point`, clipped to the mesh.

        `given` is the range of z in the case's unit. Without it, the screen spans the model's whole height there.
        """
        _, lows, highs = cells_along(self.domain, point, 2)
        low, high = float(lows.min()), float(highs.max())
        if given is None:
            return low, high
        bottom, top = (end * self.length for end in given)
        margin = slack(low, high) if isinstance(self.domain, Grid) else OVERHANG * (top - bottom)
        if self.modflow and bottom < high:  # MODFLOW's cells end at the water table, but a screen may go higher
            top = min(top, high)
        for end in (bottom, top):
            if not low - margin <= end <= high + margin:
                extent = f"z runs from {low / self.length:.6g} to {high / self.length:.6g}"
                raise Fault(key, f"{end / self.length:g} is outside the mesh, where {extent}")
        return max(bottom, low), min(top, high)

    def _materials(self) -> Indices:
        """Return each cell's index among the case's materials, leaving aside those that have a `during`."""
        materials = self.document.materials
        defaults = [name for name, material in materials.items() if material.region is None]
        if len(defaults) > 1:
            raise Fault(f"materials.{defaults[1]}.region", f"is missing; only {defaults[0]} can do without a region")
        numbers = np.full(self.mesh.size, list(materials).index(defaults[0]) if defaults else -1)
        for number, (name, material) in enumerate(materials.items()):
            if material.region is not None and not material.during:
                numbers[self.cells(material.region, f"materials.{name}.region")] = number
        if numbers.min() < 0:
            raise Fault(
                "materials", f"none covers {self.place(int(numbers.argmin()))}; leave out one material's region"
            )
        for number, name in enumerate(materials):
            if number not in numbers and not materials[name].during:
                raise Fault(f"materials.{name}", "has no cells, since other materials claim them all; remove it")
        return numbers

    def by_material(self, value: Callable[[Material], Any]) -> Array:
        """Return an array by cell of the `value` of each cell's material."""
        return np.array([value(material) for material in self.document.materials.values()], dtype=float)[self.material]

    def check_species(self, names: Mapping[str, Any], key: str, solids: bool = False) -> None:
        """Check that all `names` are tracked species, which must be dissolved unless `solids` are allowed."""
        for name in names:
            species = self.chemistry.species.get(name)
            if species is None:
                raise Fault(
                    f"{key}.{name}", f"is not listed under [species]; {suggestion(name, self.document.species)}"
                )
            if (setup := self.chemistry.geochemistry) and name == setup.carbon_dioxide and not species.tracked:
                raise Fault(f"{key}.{name}", "follows from the inorganic carbon; give that, as C or in a water")
            if not species.tracked:
                raise Fault(f"{key}.{name}", f"is not tracked; remove it, or set species.{name}.tracked = true")
            if species.solid and not solids:
                raise Fault(f"{key}.{name}", "is a solid, and this is for dissolved species; remove it")

    def place(self, cell: int) -> str:
        """Describe the centre of a cell in the case's unit, for a message."""
        centre, domain = self.mesh.centres[cell] / self.length, self.domain
        digits = 6 if np.abs(centre).max() < 1e4 else 9
        return ", ".join(f"{domain.names[axis]} = {centre[axis]:.{digits}g}" for axis in domain.long_axes or [0])


class Claims:
    """A record of which entry of a table sets what on each face or cell, to detect two that set the same thing."""

    def __init__(self, size: int, table: str) -> None:
        self._size, self._table = size, table
        self._owners: dict[str, Indices] = {}
        self._names: list[str] = []

    def claim(self, what: str, places: Indices, name: str) -> None:
        """Record that the entry `name` sets `what` on these faces or cells.

        Raise a `Fault` if another entry does too.
        """
        owners = self._owners.setdefault(what, np.full(self._size, -1))
        if owners[places].max() >= 0:
            other = f"{self._table}.{self._names[owners[places].max()]}"
            raise Fault(f"{self._table}.{name}", f"overlaps {other}, and both set {what}; move their limits apart")
        owners[places] = len(self._names)
        self._names.append(name)
