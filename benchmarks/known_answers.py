"""Seeded, synthetic cases on grids that a consultant might draw, with exact or converged answers."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import meshio
import numpy as np
from scipy.integrate import quad
from scipy.special import erfc, erfcx, exp1, k0e

from validation.harness import axis, column
from validation.meshing import cells_of

Random = np.random.Generator
Tables = dict[str, Any]
SOLUTE = {"molar_mass": "100 g/mol"}


class Known(NamedTuple):
    tables: Tables
    exact: Callable[[Tables, float], float] | None = None  # of an observation's point and a time, in days
    variable: str = "solute"  # that `exact` gives
    finer: int = 0  # else the reference has this many times the cells along each axis


def between(random: Random, low: float, high: float) -> float:
    return float(f"{np.exp(random.uniform(np.log(low), np.log(high))):.3g}")


def timing(end: float, count: int = 3) -> Tables:
    return {"end": f"{end} day", "outputs": [f"{end * (1 + place) / count:.6g} day" for place in range(count - 1)]}


def points(names: str, places: Any) -> Tables:
    return {f"p{at}": {"at": dict(zip(names, map(float, one), strict=False))} for at, one in enumerate(places)}


def front(random: Random, _: Path) -> Known:
    """Ogata and Banks, with decay."""
    spread, decay, cells = between(random, 0.1, 5), between(random, 1e-4, 0.02), int(between(random, 30, 600))
    tables = column(300, cells, 0.25, {"porosity": 0.25, "dispersivity": {"longitudinal": f"{spread} m"}})
    tables["boundaries"]["inlet"]["fixed_concentration"] = {"solute": "1 mg/L"}
    tables |= {"species": {"solute": SOLUTE | {"decay": f"{decay} 1/day"}}, "time": timing(90)}
    places = [[time + random.uniform(-2, 3) * np.sqrt(2 * spread * time)] for time in (30, 60, 60, 90, 90, 90)]

    def exact(at: Tables, time: float) -> float:
        x, speed, width = at["x"], np.sqrt(1 + 4 * decay * spread), np.sqrt(4 * spread * time)
        far = (x + speed * time) / width
        first = np.exp(x * (1 - speed) / (2 * spread)) * erfc((x - speed * time) / width)
        return float(first + np.exp(x * (1 + speed) / (2 * spread) - far**2) * erfcx(far)) / 2

    return Known(tables | {"observations": points("x", np.maximum(places, 2))}, exact)


def _plume(random: Random, dimension: int, size: float, far: float, end: float = 0.0, aligned: bool = False) -> Known:
    """A continuous point source, anywhere in its cell, in uniform flow at any angle."""
    along, names = between(random, 1, 5), "xyz"[:dimension]
    across = float(f"{along * between(random, 0.025, 0.2):.3g}")
    turn, dip = np.radians(
        [random.uniform(0, 60) * (not aligned), random.uniform(0, 15) * (dimension == 3) * (not aligned)]
    )
    way = np.array([np.cos(turn) * np.cos(dip), np.sin(turn) * np.cos(dip), np.sin(dip)])[:dimension]
    side, width = np.array([-np.sin(turn), np.cos(turn), 0])[:dimension], np.sqrt(2 * across * far)
    margins = 4 * width * np.sqrt(1 - way**2) + 7 * along * way
    size *= width
    source, growth = random.uniform(0, size, dimension) * (random.random() < 0.5), random.choice([1, 1, 1.5])
    grid = {}
    for name, part, margin in zip(names, way, margins, strict=True):
        cells = max(int((far * part + 2 * margin) / size / random.uniform(0.8, 1.25)), 6)
        grid[name] = axis(-float(np.ceil(margin)), float(np.ceil(far * part + margin)), cells, growth ** (1 / cells))
    tilt = {name: -0.025 * float(part) for name, part in zip(names, way, strict=True)}
    spread = {"longitudinal": f"{along} m"} | dict.fromkeys(["horizontal", "vertical"][: dimension - 1], f"{across} m")
    tables = column(1, 1, 0, {"porosity": 0.25, "dispersivity": spread}) | {
        "grid": grid,
        "boundaries": {
            name + own: {"side": name + own, "head": "50 m", "gradient": tilt}
            for name in names
            for own in ("min", "max")
        },
        "species": {"solute": SOLUTE},
        "sources": {"leak": points(names, [source])["p0"] | {"mass_rate": {"solute": "1 g/day"}}},
    }
    distances = random.uniform(0.3, 1, 10) * far
    aside = random.uniform(-2, 2, 10) * np.sqrt(2 * across * distances) * (np.arange(10) > 2)
    tables["observations"] = points(names, source + np.outer(distances, way) + np.outer(aside, side))

    def exact(at: Tables, time: float) -> float:
        offset = np.array(list(at.values())) - source
        s = offset @ way
        r = np.sqrt(s**2 + (offset @ offset - s**2) * along / across)
        if end:

            def puff(age: float) -> float:
                size = (4 * np.pi * age) ** (dimension / 2) * np.sqrt(along * across ** (dimension - 1))
                return float(np.exp(-(r**2 - 2 * s * age + age**2) / (4 * along * age)) / (0.25 * size))

            return float(quad(puff, 0, time, points=[min(r, time)], epsabs=0, epsrel=1e-8)[0])
        shape = k0e(r / (2 * along)) / (2 * np.sqrt(along * across)) if dimension == 2 else 1 / (4 * across * r)
        return float(np.exp((s - r) / (2 * along)) * shape / (0.25 * np.pi))

    return Known(tables | ({"time": timing(end, 2)} if end else {}), exact)


def oblique(random: Random, _: Path) -> Known:
    return _plume(random, 2, between(random, 0.12, 1), 120)


def growing(random: Random, _: Path) -> Known:
    return _plume(random, 2, between(random, 0.25, 1), 60, 60, random.random() < 0.4)


def space(random: Random, _: Path) -> Known:
    return _plume(random, 3, between(random, 0.4, 1), 50, 50 * (random.random() < 0.3), random.random() < 0.4)


def _meshed(known: Known, kind: str, path: Path, names: str) -> Known:
    segments = [known.tables["grid"].pop(name)[0] for name in names]
    lows, highs, counts = (np.array([one[key] for one in segments]) for key in ("from", "to", "cells"))
    places, shape, cells = cells_of(
        kind, np.maximum(counts // (1.5 if kind in ("triangles", "tetrahedra") else 1), 4).astype(int).tolist()
    )
    meshio.write_points_cells(
        path, np.pad(lows + places * (highs - lows), ((0, 0), (0, 3 - len(names)))), [(shape, cells)]
    )
    del known.tables["grid"]
    return known._replace(tables=known.tables | {"mesh": {"file": str(path)}})


def meshes(random: Random, folder: Path) -> Known:
    kind = random.choice(["triangles", "triangles", "sheared quadrilaterals", "sheared hexahedra"])
    names, path = "xyz" if "hexa" in kind else "xy", folder / f"{random.integers(10**9)}.vtu"
    known = _plume(
        random, len(names), between(random, 0.7 if "hexa" in kind else 0.25, 1), 40 if "hexa" in kind else 80
    )
    return _meshed(known, kind, path, names)


def layers(random: Random, folder: Path) -> Known:
    known = _plume(random, 3, between(random, 0.6, 1.1), 40, aligned=random.random() < 0.5)
    [z] = known.tables["grid"].pop("z")
    count = z["cells"] if random.random() < 0.4 else 2  # one cell in each layer, or several
    own = {
        f"layer{at}": {"thickness": (z["to"] - z["from"]) / count, "cells": z["cells"] // count} for at in range(count)
    }
    own["layer0"]["top"] = z["to"]
    known.tables["layers"] = own
    return (
        _meshed(known, "triangles", folder / f"{random.integers(10**9)}.vtu", "xy") if random.random() < 0.5 else known
    )


def well(random: Random, _: Path) -> Known:
    """Theis's drawdown, on a graded square grid."""
    cells, spread = int(random.integers(8, 25)), between(random, 30, 300)
    growth = spread ** (1 / cells)
    segments = [*axis(-3000, 0, cells, 1 / growth), {"to": 3000, "cells": cells, "growth": growth}]
    tables = {
        "grid": {"x": segments, "y": segments},
        "materials": {"sand": {"conductivity": "50 m/day", "porosity": 0.25, "specific_storage": "1e-3 1/m"}},
        "flow": {"model": "saturated", "steady": False, "initial": {"head": "0 m"}},
        "wells": {"pump": {"at": {"x": 0, "y": 0}, "rate": "-100 m^3/day", "radius": "0.1 m"}},
        "time": timing(6),
        "observations": points("xy", random.uniform(15, 300, (5, 2))),
    }
    return Known(tables, lambda at, time: -exp1((at["x"] ** 2 + at["y"] ** 2) / (2e5 * time)) / (2 * np.pi), "head")


def infiltration(random: Random, _: Path) -> Known:
    """Rain carries a solute into a dry column."""
    soil = {"alpha": f"{between(random, 1, 6)} 1/m", "n": between(random, 1.5, 2.8), "residual_water_content": 0.05}
    rain, material = between(random, 0.02, 0.15), {"conductivity": "0.5 m/day", "porosity": 0.4, "van_genuchten": soil}
    tables = {
        "grid": {"z": axis(0, 2, int(between(random, 15, 100)))},
        "materials": {"soil": material | {"dispersivity": {"longitudinal": f"{between(random, 0.01, 0.1)} m"}}},
        "flow": {"model": "richards", "steady": False, "initial": {"water_table": "0 m"}},
        "boundaries": {
            "top": {"side": "zmax", "flux": f"{rain} m/day", "concentration": {"solute": "1 mg/L"}},
            "base": {"side": "zmin", "head": "0 m"},
        },
        "transport": {"water_diffusion": "1e-9 m^2/s"},
        "species": {"solute": SOLUTE},
        "time": timing(float(f"{0.3 / rain:.3g}")),
        "observations": points("z", random.uniform(0.6, 1.9, (4, 1))) | {"plane": {"plane": {"z": 1.0}}},
    }
    return Known(tables, finer=16)


def _section(random: Random, low: int, high: int) -> Tables:
    spread = {"longitudinal": f"{between(random, 0.3, 2)} m", "vertical": f"{between(random, 0.01, 0.05)} m"}
    tables = column(1, 1, 0.05, {"porosity": 0.25, "dispersivity": spread})
    cells = int(random.integers(low, high))
    return tables | {"grid": {"x": axis(0, 60, 6 * int(random.integers(3, 7))), "z": axis(0, 6, 3 * cells)}}


def napl(random: Random, _: Path) -> Known:
    """Two components dissolve out of a smear zone, or out of a part of a column."""
    tables, flat = _section(random, 3, 6), random.random() < 0.6
    species = {
        "light": {"molar_mass": "80 g/mol", "solubility": "1800 mg/L"},
        "heavy": {"molar_mass": "120 g/mol", "solubility": "150 mg/L"},
    }
    body = {"region": "smear", "saturation": between(random, 0.002, 0.01), "density": "0.85 g/cm^3"}
    body |= {"mole_fractions": {"light": 0.3, "heavy": 0.7}, "displaces_fluids": False}
    body |= (
        {"dissolution": "kinetic", "rate": f"{between(random, 0.05, 1)} 1/day", "exponent": 0}
        if random.random() < 0.5
        else {}
    )
    places = np.column_stack([random.uniform(25, 55, 3), random.uniform(3, 5.8, 3)])
    if flat:
        tables["grid"] = {"x": axis(0, 60, 6 * int(random.integers(4, 16)))}
        del tables["materials"]["sand"]["dispersivity"]["vertical"]
    tables |= {"species": species, "regions": {"smear": {"x": [10, 20]} | ({} if flat else {"z": [4, 6]})}}
    observed = points("x" if flat else "xz", places) | {"fence": {"plane": {"x": 40}}}
    return Known(
        tables | {"napl": {"oil": body}, "time": timing(450), "observations": observed}, finer=12 if flat else 5
    )


def fringe(random: Random, _: Path) -> Known:
    """A steady plume that degrades where oxygen mixes into it."""
    tables = _section(random, 4, 12)
    tables["boundaries"] = {
        "clean": {"side": "xmin", "z": [0, 4], "flux": "0.05 m/day", "concentration": {"oxygen": "0.25 mol/m^3"}},
        "dirty": {"side": "xmin", "z": [4, 6], "flux": "0.05 m/day", "concentration": {"fuel": "0.1 mol/m^3"}},
        "outlet": {"side": "xmax", "head": "1 m"},
    }
    monod = {"fuel": "0.005 mol/m^3", "oxygen": "0.005 mol/m^3"}
    burning = {"equation": "fuel + 3 oxygen ->", "rate": f"{between(random, 0.003, 0.1)} mol/m^3/day", "monod": monod}
    places = np.column_stack([random.uniform(10, 55, 5), random.uniform(3, 5.5, 5)])
    observed = points("xz", places) | {"fence": {"plane": {"x": 40}}}
    observed["plume"] = {"plume": "fuel", "threshold": "0.08 mol/m^3", "from": {"x": 0}}
    tables |= {"species": {"fuel": SOLUTE, "oxygen": {"molar_mass": "32 g/mol"}}, "reactions": {"burning": burning}}
    return Known(tables | {"observations": observed}, finer=8)


FAMILIES = [front, oblique, growing, space, meshes, layers, well, infiltration, napl, fringe]
