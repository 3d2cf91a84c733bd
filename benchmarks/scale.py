"""How time and memory grow with the mesh: `python benchmarks/scale.py [million] [steps]`."""

import argparse
import statistics
import tempfile
import time
from itertools import islice, pairwise
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w
from timing import CASES, RTSIM, measure

import rtsim
from rtsim.case.loading import NumericalCase
from rtsim.simulation import solve


def axis(end: float, cells: int) -> list[dict[str, float]]:
    return [{"from": 0, "to": end, "cells": cells}]


def triangles(path: Path, counts: tuple[int, int], sizes: tuple[float, float]) -> dict[str, str]:
    """Twice as many as a grid of these counts has cells, with their points moved at random."""
    import meshio
    from scipy.spatial import Delaunay

    points = np.indices([count + 1 for count in counts]).reshape(2, -1).T / counts
    points += 0.25 * ((points > 0) & (points < 1)) * np.random.default_rng(1).uniform(-1, 1, points.shape) / counts
    points *= sizes
    meshio.write_points_cells(path, np.pad(points, ((0, 0), (0, 1))), [("triangle", Delaunay(points).simplices)])
    return {"file": str(path)}


def million(folder: Path) -> dict[str, dict[str, Any]]:
    """Steady flow to a well, with recharge, in 1,000 × 1,000 × 25 m."""
    boxes: dict[str, Any] = {
        "format": 1,
        "units": {"length": "m"},
        "grid": {"x": axis(1000, 200), "y": axis(1000, 200), "z": axis(25, 25)},
        "materials": {"sand": {"conductivity": {"horizontal": "10 m/day", "vertical": "1 m/day"}, "porosity": 0.25}},
        "flow": {"model": "saturated", "steady": True},
        "boundaries": {
            "west": {"side": "xmin", "head": "22 m"},
            "east": {"side": "xmax", "head": "20 m"},
            "ground": {"recharge": "200 mm/year"},
        },
        "wells": {"pump": {"at": {"x": 602, "y": 502}, "screen": [2, 12], "rate": "-300 m^3/day"}},
    }
    np.savetxt(
        folder / "k.csv", np.random.default_rng(1).lognormal(2, 2, 10**6), "%.3g", header="K (m/day)", comments=""
    )
    field = {"seed": 1, "correlation": {"horizontal": "50 m", "vertical": "3 m"}, "log_conductivity": 1.5}
    prisms = {key: value for key, value in boxes.items() if key != "grid"}
    prisms["mesh"] = triangles(folder / "plan.vtu", (160, 125), (1000, 1000))
    return {
        "boxes": boxes,
        "boxes, K by cell": boxes | {"properties": {"conductivity": "k.csv"}},
        "boxes, random field": boxes | {"random": {"k": field}},
        "boxes, unconfined": boxes | {"flow": {"model": "unconfined", "steady": True}},
        "prisms": prisms | {"layers": {"sand": {"top": 25, "bottom": 0, "cells": 25}}},
    }


def time_million(folder: Path, repeats: int) -> None:
    print("| A million cells | Time (s) | Memory (MB) |\n|---|---|---|")
    for name, tables in million(folder).items():
        (case := folder / "case.toml").write_text(tomli_w.dumps(tables), "utf-8")
        timing = measure([*RTSIM, "run", case, "--no-accuracy", "--out", folder / "results"], repeats)
        print(f"| {name} | {timing} | {timing.megabytes:,.0f} |", flush=True)


def time_steps(repeats: int) -> None:
    """The mean over all steps of `plume3d`, on grids that are finer alike in each direction."""
    print("| Cells | Steps | Median per step (ms) | Ratio |\n|---|---|---|---|")
    before = None
    for counts in ((46, 23, 9), (100, 50, 20), (216, 108, 43)):
        overrides = {f"grid.{name}[0].cells": count for name, count in zip("xyz", counts, strict=True)}
        case = rtsim.load(CASES / "plume3d.toml", overrides)
        assert isinstance(case, NumericalCase)
        means = []
        for _ in range(repeats):
            clock = (time.perf_counter() for _ in solve(case, 1))
            durations = [later - earlier for earlier, later in pairwise(islice(clock, 1, None))]
            means.append(statistics.mean(durations))
        cells, median = int(np.prod(counts)), statistics.median(means)
        ratio = f"{median / before[1] * 10 * before[0] / cells:.1f}" if before else ""
        print(f"| {cells:,} | {len(durations) + 1} | {1000 * median:.1f} | {ratio} |", flush=True)
        before = cells, median


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["million", "steps"])
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    if "million" in arguments.parts:
        with tempfile.TemporaryDirectory() as scratch:
            time_million(Path(scratch), arguments.repeats)
    if "steps" in arguments.parts:
        time_steps(arguments.repeats)


if __name__ == "__main__":
    main()
