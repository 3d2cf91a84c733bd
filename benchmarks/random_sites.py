"""Synthetic sites on meshes, each drawn from its number. Soils, sources and reactions are those of `random_cases`."""

from itertools import permutations
from pathlib import Path

import meshio
import numpy as np
from random_cases import AQUIFERS, TEXTURES, Dice, Draw, Tables
from scipy.spatial import Delaunay

from rtsim.arrays import Array, Indices

MESHES = {"triangles": 3, "prisms": 4, "layered boxes": 2, "tetrahedra": 3}  # and how often each comes


class Site(Draw):
    """Water flows along x. A mesh of triangles is a vertical section, and the others are 3-D."""

    def __init__(self, number: int, folder: Path) -> None:
        self.dice = dice = Dice(f"site {number}")
        self.folder, self.jitter = folder, np.random.default_rng(number)
        self.kind = dice.choices(list(MESHES), list(MESHES.values()))[0]
        self.shape = "section" if self.kind == "triangles" else "block"
        self.model = dice.choice(["saturated", "unconfined", "unconfined", "richards"])
        self.soil, self.transient = self.model == "richards", dice.chance(0.2)
        self.days = dice.between(20, 700) if self.transient else dice.between(100, 5000)
        self.height = dice.between(5, 20)
        self.length = self.height * dice.between(3, 40)
        self.level = round(self.height * dice.uniform(0.4, 0.8), 2)
        title = f"{number}: {self.kind}, {self.model}"
        self.tables = {"format": 1, "title": title, "units": {"length": "m"}, "time": {"end": f"{self.days} day"}}
        self._ground()
        self._water()
        self._rain()
        self._network(self._source())
        if not self.transient and dice.chance(0.75):
            self._make_steady()

    def _lattice(self, counts: list[int], sizes: list[float], jitter: float) -> Array:
        points = np.indices([count + 1 for count in counts]).reshape(len(counts), -1).T / counts
        inside = (points > 0) & (points < 1)
        return (points + jitter * inside * self.jitter.uniform(-1, 1, points.shape) / counts) * sizes

    def _mesh_file(self, points: Array, shape: str, corners: Indices) -> Tables:
        path = self.folder / f"site_{self.tables['title'].partition(':')[0]}.vtu"
        meshio.write_points_cells(path, np.pad(points, ((0, 0), (0, 3 - points.shape[1]))), [(shape, corners)])
        return {"file": str(path)}

    def _triangles(self, counts: list[int], sizes: list[float]) -> Tables:
        points = self._lattice(counts, sizes, 0.3)
        return self._mesh_file(points, "triangle", Delaunay(points / sizes * counts).simplices)

    def _tetrahedra(self, counts: list[int], sizes: list[float]) -> Tables:
        """Six in each box of a lattice, whose points are moved at random."""
        points = self._lattice(counts, sizes, 0.15)
        numbers = np.arange(len(points)).reshape(np.add(counts, 1))
        ways = [np.cumsum([0, *steps]) for steps in permutations([numbers[1, 0, 0], numbers[0, 1, 0], 1])]
        corners = (numbers[:-1, :-1, :-1].reshape(-1, 1, 1) + np.array(ways)).reshape(-1, 4)
        inverted = np.linalg.det(points[corners[:, 1:]] - points[corners[:, :1]]) < 0
        corners[inverted, :2] = corners[inverted, 1::-1]
        return self._mesh_file(points, "tetra", corners)

    def _layers(self, count: int) -> Tables:
        """Between uneven surfaces from boreholes. One of them may pinch out."""
        dice, places = self.dice, self._lattice([3, 2], [self.length, self.length / 2], 0.3)
        even = np.linspace(self.height, 0, count + 1)
        relief = dice.uniform(0.05, 0.7) * self.height / count
        heights = even + relief * self.jitter.uniform(-1, 1, (len(places), count + 1)) * (even > 0) * (even < even[0])
        heights[:, 0] += 0.1 * self.height * self.jitter.uniform(0, 1, len(places))
        path = self.folder / f"boreholes_{self.tables['title'].partition(':')[0]}.csv"
        header = ",".join(["x", "y", *(f"level{place}" for place in range(count + 1))])
        np.savetxt(path, np.hstack([places, heights]), "%.6f", ",", header=header, comments="")
        surfaces = [{"file": str(path), "column": f"level{place}"} for place in range(count + 1)]
        layers = {
            f"layer{place}": {"bottom": surfaces[place + 1], "cells": dice.randint(2, 4), "pinch_out": True}
            for place in range(count)
        }
        layers["layer0"]["top"] = surfaces[0]
        return layers

    def _ground(self) -> None:
        dice, plan = self.dice, [self.length, self.length / 2]
        regions, materials = {}, {"main": self._material(AQUIFERS)}
        if self.kind in ("triangles", "tetrahedra"):
            rows = dice.randint(10, 20) if self.kind == "triangles" else dice.randint(5, 7)
            if self.kind == "triangles":
                mesh = self._triangles([dice.randint(20, 40), rows], [self.length, self.height]) | {"axes": ["x", "z"]}
            else:
                mesh = self._tetrahedra([dice.randint(8, 12), dice.randint(4, 6), rows], [*plan, self.height])
            self.tables["mesh"], self.row = mesh, self.height / rows
            if dice.chance(0.6):
                start, bottom = dice.uniform(0, 0.6) * self.length, dice.uniform(0, 0.7) * self.height
                regions["lens"] = {"x": [start, start + 0.4 * self.length], "z": [bottom, bottom + 0.25 * self.height]}
                materials["lens"] = self._material(TEXTURES) | {"region": "lens"}
        else:
            counts = [dice.randint(10, 16), dice.randint(5, 8)]
            if self.kind == "prisms":
                self.tables["mesh"] = self._triangles(counts, plan)
            else:
                axes = zip("xy", plan, counts, strict=True)
                self.tables["grid"] = {axis: [{"from": 0, "to": size, "cells": count}] for axis, size, count in axes}
            self.tables["layers"] = layers = self._layers(dice.randint(2, 3))
            self.row = self.height / len(layers) / 2
            for name in dice.sample(list(layers), dice.randint(0, len(layers) - 1)):
                materials[name] = self._material(TEXTURES if dice.chance(0.5) else AQUIFERS) | {"region": name}
        self.tables |= {"regions": regions, "materials": materials}
        if dice.chance(0.2):
            lengths = {"horizontal": f"{self.length / 5:.3g} m", "vertical": f"{self.height / 5:.3g} m"}
            field = {"seed": dice.randrange(1000), "correlation": lengths, "log_conductivity": dice.between(0.3, 1.5)}
            self.tables["random"] = {"ground": field}

    def _water(self) -> None:
        dice = self.dice
        self.tables["flow"] = {"model": self.model, "steady": not self.transient}
        self.tables["flow"] |= {"initial": "steady"} if self.transient else {}
        low = round(self.level - min(self.length * dice.between(1e-3, 5e-2), self.level / 2), 3)
        upstream: Tables = {"head": f"{self.level} m"}
        if dice.chance(0.3):
            upstream = {"general_head": upstream | {"leakance": dice.amount(0.01, 1, "1/day")}}
        river = {"stage": f"{low} m", "bottom": f"{low - 1:.3f} m", "leakance": dice.amount(0.05, 5, "1/day")}
        downstream: Tables = {"river": river} if dice.chance(0.3) else {"head": f"{low} m"}
        if "head" in downstream and self.model != "saturated" and dice.chance(0.5):
            downstream["seepage"] = True
        sides = {"upstream": {"side": "xmin"} | upstream, "downstream": {"side": "xmax"} | downstream}
        self.tables["boundaries"] = sides
        if self.shape == "block" and dice.chance(0.3):
            line = [[dice.uniform(0.4, 0.9) * self.length, y] for y in (0, self.length / 4, self.length / 2)]
            sides["creek"] = {"line": line, "river": river | {"width": dice.amount(0.5, 5, "m")}}
        if self.shape == "block" and dice.chance(0.6):
            place = {"x": dice.uniform(0.4, 0.8) * self.length, "y": dice.uniform(0.1, 0.4) * self.length}
            screen = [round(dice.uniform(0, 0.5) * self.level, 2), self.level]
            well = {"at": place, "screen": screen, "rate": f"-{dice.amount(0.2, 100, 'm^3/day')}"}
            self.tables["wells"] = {"pump": well}

    def _make_steady(self) -> None:
        """Only a source that lasts has a steady plume, and only a solid that is not used up."""
        tables = self.tables
        del tables["time"]
        body, leak = tables.pop("napl", {}).get("oil"), tables.get("sources", {}).get("leak")
        names = body["mole_fractions"] if body else leak.get("fixed_concentration") or leak["initial_concentration"]
        levels = {name: self.dice.amount(0.01, 20, "mg/L") for name in names}
        tables["sources"] = {"leak": {"region": "source", "fixed_concentration": levels}}
        if "FeOH3" in tables["species"]:
            del tables["species"]["FeOH3"], tables["redox"]["acceptors"]["FeOH3"]
            tables["redox"]["acceptors"].setdefault("methanogenesis", {})
            tables["species"].pop("Fe2", None)
            tables.pop("reactions", None)
        for species in tables["species"].values():
            species.pop("initial", None)
            species.pop("freundlich", None)


def random_site(number: int, folder: Path) -> Tables:
    """Its mesh and its boreholes are written into the folder."""
    return Site(number, folder).tables
