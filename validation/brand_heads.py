"""Calibration recovers the conductivities and recharge that made 47 synthetic heads (`cases/brand_heads.toml`)."""

import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas

from .harness import CASES, About, Evidence, Runs
from .recovery import recovered

ABOUT = About(
    "Conductivity and recharge from heads",
    "Steady unconfined flow at the synthetic airfield, with two wells. Three parameters start at least twice off.",
    "The values that made the heads, which have a scatter of 1 cm.",
    "the same mesh made the data, so this tests the search and its limits, and not the solver.",
)
CASE = CASES / "brand_heads.toml"
TRUTH = {"medium_sand": 7e-4, "coarse_sand": 1.8e-3, "recharge": 0.5}


def _true_heads(overrides: Mapping[str, Any]) -> pandas.Series:
    tables = tomllib.loads(CASE.read_text("utf-8"))
    values = {tables["parameters"][name]["key"]: f"{TRUTH[name]} m/s" for name in ("medium_sand", "coarse_sand")}
    for key in tables["parameters"]["recharge"]["key"]:
        rate, unit = tables["boundaries"][key.split(".")[1]]["recharge"].split()
        values[key] = f"{TRUTH['recharge'] * float(rate)} {unit}"
    with Runs() as run:
        fit = run(CASE, {**overrides, **values, "parameters": None, "calibrate": None}).fit
    assert fit is not None
    return fit.modelled


def checks(overrides: Mapping[str, Any] | None = None) -> Iterator[Evidence]:
    """A model with `overrides`, such as another mesh, makes its own heads, with no scatter."""
    if overrides is None:
        yield from recovered("brand_heads", TRUTH, "")
        return
    heads = pandas.read_csv(CASES / "data/airfield_heads.csv")
    heads["head (m)"] = _true_heads(overrides)
    with TemporaryDirectory() as folder:
        heads.to_csv(path := Path(folder, "heads.csv"), index=False)
        yield from recovered("brand_heads", TRUTH, "", {**overrides, "measurements.heads": str(path)})
