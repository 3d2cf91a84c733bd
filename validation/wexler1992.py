"""Wexler's solutions, against spot values. The columns are long enough to count as having no end."""

import math
from collections.abc import Iterator
from typing import Any

from rtsim import screening

from .harness import About, Check, Evidence, Plot, reference

ABOUT = About(
    "Wexler's exact solutions",
    "Columns, points, strips, a Gaussian source and patches, with open and closed sides.",
    "18 expected values from the tests of adepy (MIT), which ties them to the sample problems of Wexler (1992).",
    "these are formulas, with no grid.",
)


def ours(row: Any) -> float:
    other = {key: float(value) for key, value in (pair.split("=") for pair in row.other.split())}
    x, y, z, time = (float(one or 0) for one in (row.x, row.y, row.z, row.t))
    aquifer = screening.Aquifer(
        float(row.v),
        porosity=other.get("n", math.nan),
        longitudinal=float(row.alpha_L),
        horizontal=float(row.alpha_TH or 0),
        vertical=float(row.alpha_TV or 0),
        retardation=float(row.R),
        decay=float(row.decay),
        thickness=other.get("H", math.inf),
    )
    if row.solution[:-1] in ("finite", "seminf"):
        return float(screening.ogata_banks(x, time, aquifer, inlet="fixed" if row.solution[-1] == "1" else "flux"))
    if row.solution[:-1] == "point":
        where = x - other["xc"], y - other["yc"], z - other.get("zc", 0)
        water = other.get("Q") or other["Qa"]
        return water * float(screening.point_source(*where, time, aquifer, dimensions=int(row.solution[-1])))
    if row.solution == "gauss":
        return float(screening.patch(x, y - other["yc"], 0, time, aquifer, width=other["sigma"], gaussian=True))
    middle = (other["y1"] + other["y2"]) / 2
    keys: dict[str, Any] = {
        "width": other["y2"] - other["y1"],
        "sides": (-middle, other["W"] - middle) if "W" in other else None,
    }
    if "H" in other:
        z, keys = z - other["H"], keys | {"top": other["H"] - other["z2"], "depth": other["H"] - other["z1"]}
    elif "z1" in other:  # the plane through its middle is as good as closed
        z, keys = -abs(z - (other["z1"] + other["z2"]) / 2), keys | {"depth": (other["z2"] - other["z1"]) / 2}
    return float(screening.patch(x, y - middle, z, time, aquifer, **keys))


def checks() -> Iterator[Evidence]:
    rows = list(reference("wexler1992/values.csv", dtype=str, keep_default_na=False).itertuples())
    values = [float(row.c0) * ours(row) for row in rows]
    for row, value in zip(rows, values, strict=True):
        misses = abs(value - float(row.c)) * 10 ** len(row.c.partition(".")[2])
        yield Check(f"{row.solution}: {value:.9g} against {row.c}; difference in units of its last digit", misses, 1)
    yield Plot("Concentrations", "reference", "rtsim", {"": (None, values, [float(row.c) for row in rows])}, "xy")
