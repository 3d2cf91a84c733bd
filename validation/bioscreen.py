"""Domenico and the exact patch through case files, against the spreadsheets. There, sorbed mass decays too."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .harness import About, Check, Evidence, Plot, Runs, reference

ABOUT = About(
    "BIOSCREEN and BIOSCREEN-AT",
    "The programs' own examples, in feet and years: nested source zones with no decay, with first-order decay and with "
    "the instantaneous reaction; and the exact patch. Every point downstream of the source is compared.",
    "The spreadsheets' output, as run in Excel by the authors of mibitrans (Apache-2.0).",
    "these are formulas, with no grid.",
)
ZONES = [
    {"width": f"{width} ft", "concentration": {"BTEX": f"{value} mg/L"}}
    for width, value in ((100, 9), (150, 2.8), (250, 0.07))
]
ACCEPTORS = {"O2": "5.78 mg/L", "NO3": "17 mg/L", "Fe2": "11.3 mg/L", "SO4": "100 mg/L", "CH4": "0.414 mg/L"}
# The file, the model, the velocity, the dispersivities, the zones and the half-life.
PROGRAMS = [
    ("bioscreen", "domenico", 1609.081, (28.50253, 2.85025, 0), ZONES, 0.1),
    ("bioscreen_at", "patch", 335.2, (28.887, 2.889, 0.289), ZONES[:1], 10),
]


def case(table: Any, model: str, velocity: float, dispersivities: tuple[float, ...], zones: list) -> dict:
    spreading = {
        name: f"{one} ft" for name, one in zip(("longitudinal", "horizontal", "vertical"), dispersivities, strict=True)
    }
    aquifer = {"velocity": f"{velocity} ft/year", "porosity": 0.25, "dispersivity": spreading, "decay_sorbed": True}
    aquifer |= {"bulk_density": "1.7 kg/L", "organic_carbon": 0.0008}
    return {
        "units": {"length": "ft", "time": "year"},
        "screening": {"model": model, "source": {"depth": "10 ft", "zones": zones}, "aquifer": aquifer},
        "species": {"BTEX": {"molar_mass": "92 g/mol", "koc": "38 L/kg"}},
        "time": {"end": f"{table.time_yr.max()} year", "outputs": [f"{time} year" for time in table.time_yr.unique()]},
        "observations": {f"{x} {y}": {"at": {"x": x, "y": y}} for x, y in zip(table.x_ft, table.y_ft, strict=True)},
    }


def checks() -> Iterator[Evidence]:
    with Runs() as run:
        for name, model, velocity, dispersivities, zones, half_life in PROGRAMS:
            table, curves = reference(f"bioscreen/{name}.csv").query("x_ft > 0"), {}
            variants: dict[str, dict] = {
                "nodecay": {},
                "lineardecay": {"screening.aquifer.half_life.BTEX": f"{half_life} year"},
            }
            variants |= {"instant": {"screening.instant_reaction": ACCEPTORS}} if "c_instant" in table else {}
            line = ((table.y_ft == 0) & (table.time_yr == table.time_yr.max())).to_numpy()
            for variant, overrides in variants.items():
                found = run(case(table, model, velocity, dispersivities, zones), overrides).observations
                values = found.set_index(["time", "name"]).value
                ours = np.array([values[row.time_yr, f"{row.x_ft} {row.y_ft}"] for row in table.itertuples()])
                theirs = table[f"c_{variant}"].to_numpy()
                yield Check(
                    f"{name}, {variant}: largest difference of {len(ours)} (mg/L)", np.abs(ours - theirs).max(), 1e-3
                )
                curves[variant] = table.x_ft[line].to_numpy(), ours[line], theirs[line]
            yield Plot(f"{name}, on the centre line at the end", "x (ft)", "BTEX (mg/L)", curves)
