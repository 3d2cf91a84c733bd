"""A water table rising in a sand slab (`cases/vauclin.toml`), against the measurements of Vauclin et al. (1979)."""

from collections.abc import Iterator

import numpy as np
from scipy.interpolate import RegularGridInterpolator

import rtsim
from rtsim.arrays import Array

from .harness import CASES, About, Check, Evidence, Plot, Runs, reference

ABOUT = About(
    "A water table rising in a sand slab",
    "The shipped case vauclin: 8 hours of infiltration on a strip of a laboratory slab of 3 by 2 m.",
    "The measurements of Vauclin, Khanji and Vachaud (1979), and MIN3P's heads.",
    "the comparison is on one grid.",
)
# The soil as MIN3P's example has it.
FITTED = {"alpha": "3.3 1/m", "n": 4.1, "residual_water_content": 0.003}


def section(results: rtsim.Results, name: str, time: float) -> tuple[Array, Array, Array]:
    x, z = (np.unique(results.cell_centres[:, axis].round(9)) for axis in (0, 2))
    return x, z, results.field(name, time).reshape(len(z), len(x))


def water_table(results: rtsim.Results, time: float, at: float) -> float:
    x, z, pressure_heads = section(results, "pressure_head", time)
    tops = [np.argmax(column < 0) for column in pressure_heads.T]
    levels = [
        np.interp(0, -column[: top + 1], z[: top + 1]) for column, top in zip(pressure_heads.T, tops, strict=True)
    ]
    return float(np.interp(at, x, levels))


def head_differences(results: rtsim.Results, table: dict) -> Array:
    x, z, heads = section(results, "head", 8)
    ours = RegularGridInterpolator((z, x), heads, bounds_error=False, fill_value=None)((table["z_m"], table["x_m"]))
    return np.abs(ours - table["hydraulic_head_m"])


def checks() -> Iterator[Evidence]:
    with Runs() as run:
        results = run(CASES / "vauclin.toml")
        markers = reference("vauclin1979/water_table_measured.csv").to_numpy()
        levels = np.array([water_table(results, time, x) for time, x, _ in markers])
        misses = np.abs(levels - markers[:, 2])
        yield Plot("The water table at the markers", "measured (m)", "rtsim (m)", {"": (None, levels, markers[:, 2])})
        yield Check("water table at the 15 measured markers: largest difference (m)", max(misses), at_most=0.06)
        measured = reference("vauclin1979/head_8h_measured.csv").query("x_m != 1.081")  # that one is a misprint
        yield Check(
            "18 measured heads at 8 h: mean difference (m)", head_differences(results, measured).mean(), at_most=0.06
        )

        fitted = run(CASES / "vauclin.toml", {"materials.sand.table": None, "materials.sand.van_genuchten": FITTED})
        saturated = reference("vauclin1979/min3p_8h.csv").query("saturation == 1")
        yield Check(
            "MIN3P's heads below the water table: mean difference (m)",
            head_differences(fitted, saturated).mean(),
            at_most=0.02,
        )
        yield from run.soundness()
