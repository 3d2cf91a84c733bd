"""Variants of a case on finer or coarser cells, and with shorter or longer steps. Each is an ordinary case."""

import io
import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from rtsim.arrays import Array
from rtsim.case.build.start import moved_state, state_file
from rtsim.case.checking import as_case_error
from rtsim.case.listing import read_document
from rtsim.case.loading import NumericalCase, load_variant
from rtsim.case.paths import joined
from rtsim.case.placement import Placement
from rtsim.case.schema.study import without_study
from rtsim.case.site.properties import UNITS
from rtsim.case.site.site import Site
from rtsim.case.site.space import mesh_elements
from rtsim.case.slugs import same_slug
from rtsim.case.text import with_values
from rtsim.io.inputs import Inputs
from rtsim.io.meshes.vtk_writing import mesh_file
from rtsim.mesh.cells.elements import Elements
from rtsim.mesh.regridding.axes import GradedAxis, Stretch, stretches_of
from rtsim.mesh.regridding.transfer import Transfer

MESH, TIME, PLACES = "mesh", "time", "places"
LEAST_TOLERANCE, MOST_TOLERANCE = 1e-7, 0.05
MESH_FILE, STATE_FILE = "refined_mesh.vtu", "refined_state.npz"
# By direction, how many times the cell or step size is halved; negative if it is doubled, and 0 if left out.
# With `PLACES` at −1, sources, wells and the limits of regions stay where the case's own cells have put them.
Levels = Mapping[str, float]


class Resolutions:
    """A builder of refined and coarsened variants of a numerical case.

    Its `directions` are what can be refined: each grid axis with more than one cell, `MESH` for all axes of a mesh
    file, "z" for layers, and `TIME`. `in_space` lists them without `TIME`.
    """

    def __init__(self, case: NumericalCase) -> None:
        self.case, self._site, self.placement = case, case.site, Placement(case.site)
        document, self._axes = case.site.document, {}
        for name in document.grid.given("x", "y", "z", "r") if document.grid else ():
            stretches = [Stretch(one.to, one.cells, one.growth) for one in getattr(document.grid, name)]
            if sum(one.cells for one in stretches) > 1:
                self._axes[name] = GradedAxis(getattr(document.grid, name)[0].start, stretches)
        self._layers = document.layers if sum(one.cells for one in document.layers.values()) > 1 else {}
        self._meshes: dict[tuple[float, bool], Elements] = {}
        self.in_space = [*self._axes, *[MESH] * bool(document.mesh), *"z" * bool(self._layers)]
        self.directions = self.in_space + [TIME] * bool(case.problem.outputs)

    def count(self, direction: str, level: float) -> int:
        """Return the number of cells along a spatial direction at a level. A finer mesh is estimated, not built."""
        if direction == MESH:
            return round(self._mesh(min(level, 0)).size * 2 ** (max(level, 0) * self._mesh(0).dimension))
        if direction in self._axes:
            return len(self._edges(direction, level)) - 1
        return sum(_scaled(layer.cells, level) for layer in self._layers.values())

    def cells(self, levels: Levels) -> int:
        """Estimate the total number of cells at these levels."""
        shares = (
            self.count(one, level) / self.count(one, 0)
            for one, level in levels.items()
            if one in self.in_space and level
        )
        return round(self._site.mesh.size * math.prod(shares))

    def coarsens(self, direction: str, level: float) -> bool:
        """Return whether a level differs enough from the next finer one to tell something about the error."""
        if level >= 0:
            return True
        if direction == TIME:
            return self._site.document.solver.tolerance * 8.0**-level <= 2 * MOST_TOLERANCE
        return 2 <= self.count(direction, level) <= 0.75 * self.count(direction, level + 1)

    def at(self, levels: Levels, longest_step: float, **overrides: Any) -> NumericalCase:
        """Return the case at these levels of refinement, with any further `overrides`.

        `longest_step` is the longest step of the original run [s]. Raises CaseError if the variant is invalid, as when
        a region loses its last cell.
        """
        case, files = self.case, dict(self.case.files)
        with as_case_error(case.path):
            cells = dict(self._space(levels, files))
            changes = cells | {key: one.effective for key, one in self.placement.points.items() if PLACES in levels}
            if cells:
                changes |= self._by_cell(changes, files)
        changes |= self._time(level := levels.get(TIME, 0), longest_step)
        variant = load_variant(replace(case, files=files), changes | overrides)
        assert isinstance(variant, NumericalCase)
        problem = replace(variant.problem, largest_share=variant.problem.largest_share * 2 ** max(-level, 0))
        return replace(variant, problem=problem, paths=case.paths)

    def _time(self, level: float, longest: float) -> dict[str, Any]:
        """Return the overrides of the tolerance and the largest step that halve the steps `level` times.

        A step's local error goes as the cube of its size, so each level divides the tolerance by 8. Steps that are kept
        short by output times would not follow the tolerance, so they need `max_step`.
        """
        solver, unit = self._site.document.solver, self._site.document.units.time
        tolerance = min(max(solver.tolerance / 8.0**level, LEAST_TOLERANCE), MOST_TOLERANCE)
        changes: dict[str, Any] = {"solver.tolerance": float(f"{tolerance:.3g}")} if level else {}
        if level and (limit := 1.01 * longest if level > 0 else solver.max_step):
            changes["solver.max_step"] = f"{limit / 2.0**level / unit.size.value:.3g} {unit.text}"
        return changes

    def _space(self, levels: Levels, files: dict[str, bytes]) -> Iterator[tuple[str, Any]]:
        """Yield the (key path, value) overrides for the grid, mesh or layers. A new mesh is added to `files`."""
        for direction in self.in_space:
            if not (level := levels.get(direction, 0)):
                continue
            if direction == MESH:
                mesh = self._mesh(level, PLACES in levels)
                files[MESH_FILE] = mesh_file(replace(mesh, points=mesh.points / self._site.length))
                yield "mesh", {"file": MESH_FILE}
            elif direction in self._axes:
                segments = [
                    {"to": end, "cells": cells} | ({} if growth == 1 else {"growth": growth})
                    for end, cells, growth in stretches_of(self._edges(direction, level, PLACES in levels))
                ]
                segments[0] = {"from": float(self._axes[direction].edges[0])} | segments[0]
                yield f"grid.{direction}", segments
            else:
                for name, layer in self._layers.items():
                    yield f"{joined('layers', name)}.cells", (cells := _scaled(layer.cells, level))
                    if layer.growth != 1:
                        growth = min(max(layer.growth ** (layer.cells / cells), 0.1), 10)
                        yield f"{joined('layers', name)}.growth", float(f"{growth:.9g}")

    def _edges(self, name: str, level: float, as_placed: bool = True) -> Array:
        """Return the cell edges of a grid axis at a level.

        With `as_placed`, they fit the points and region limits where the original cells put them. Otherwise they fit
        the given positions.
        """
        axis, limits = self._axes[name], self.placement.limits(name)
        points = [one.effective if as_placed else one.given for one in self.placement.points.values()]
        limits = [axis.nearest_edge(one) for one in limits] if as_placed else limits
        return axis.respaced(2.0**level, limits, [one[name] for one in points if name in one]) if level else axis.edges

    def _mesh(self, level: float, as_placed: bool = True) -> Elements:
        """Return the mesh file's elements, subdivided or coarsened to a level.

        With `as_placed`, the regions become cell groups, so that a coarser mesh keeps the outlines that they have on
        the original cells.
        """
        from rtsim.mesh.regridding.collapse import coarsened
        from rtsim.mesh.regridding.subdivision import subdivided

        as_placed = level < 0 and (as_placed or self.placement.is_exact)
        if (level, as_placed) not in self._meshes:
            if level == 0:
                mesh = mesh_elements(self._site.document, self._inputs(self.case.files), [])
            elif level > 0:
                mesh = subdivided(self._mesh(level - 1))
            else:
                mesh = self._mesh(level + 1, as_placed)
                regions = self.placement.groups() if as_placed and level == -1 else {}
                mesh = coarsened(replace(mesh, cell_groups=mesh.cell_groups | regions))
            self._meshes[level, as_placed] = mesh
        return self._meshes[level, as_placed]

    def _inputs(self, files: Mapping[str, bytes]) -> Inputs:
        return Inputs(None, [], files)

    def _by_cell(self, changes: dict[str, Any], files: dict[str, bytes]) -> dict[str, Any]:
        """Return the overrides that carry per-cell properties, slugs and the starting state over to the new cells.

        The transferred data are added to `files`. Conductivities are averaged geometrically.
        """
        old, result = self._site, dict[str, Any]()
        start = old.document.time and old.document.time.start_from
        slugs = [name for name, one in old.document.sources.items() if one.at and one.initial_concentration]
        if not (start or slugs or old.properties.by_cell):
            return result
        tables = with_values(without_study(self.case.tables), changes | {"properties": {}, "random": {}})
        new = Site(read_document(tables, inputs := self._inputs(files)), inputs, [])
        result |= {key: value for name in slugs for key, value in same_slug(name, self.case, new)}
        if not (start or old.properties.by_cell):
            return result
        transfer = Transfer(old.domain, new.domain)
        for name, values in old.properties.by_cell.items():
            means = np.exp(transfer.means(np.log(values))) if "conductivity" in name else transfer.means(values)
            np.save(file := io.BytesIO(), new.domain.in_given_order(means))
            files[f"refined_{name}.npy"], factor = file.getvalue(), getattr(old.document.properties, name).factor
            result[f"properties.{name}"] = {
                "file": f"refined_{name}.npy",
                "unit": UNITS.get(name, "1"),
                "factor": factor,
            }
        if start:
            files[STATE_FILE] = moved_state(files[state_file(start)], new, transfer)
            result["time.start_from"] = STATE_FILE
        return result


def _scaled(cells: int, level: float) -> int:
    return math.ceil(cells * 2.0**level)
