"""How honest the stated errors are: python benchmarks/accuracy.py [SEED] [CASES OF EACH KIND]

Each case is run as it is, and twice more without the 5 s that a quick run may add: as if it had many cells, and as if
it had few cells but many steps, which leaves the least for coarser runs. Values whose error is under 1e-6 of their
variable's largest are left out, since no reference can tell those from zero.
"""

import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas
from known_answers import FAMILIES, Known, Tables

import rtsim
from rtsim.studies.accuracy import companions, estimate

KEYS = ["time", "name", "variable"]
OVERHEADS: dict[str, Any] = {"OVERHEAD": companions.OVERHEAD, "STEP": companions.STEP}
WAYS = {
    "as it is": (estimate.QUICK, OVERHEADS),
    "as if large": (0.0, dict.fromkeys(OVERHEADS, 0)),
    "as if small and slow": (0.0, OVERHEADS),
}
OPENING = {"format": 1, "units": {"length": "m", "time": "day"}}


def converged(tables: Tables, times: int, folder: Path) -> pandas.DataFrame:
    """On far finer cells and steps, made without the code that is being measured."""
    grid = {
        f"grid.{name}": [one | {"cells": times * one["cells"], "growth": one["growth"] ** (1 / times)} for one in own]
        for name, own in tables["grid"].items()
    }
    steps = {"solver.max_step": f"{float(tables['time']['end'].split()[0]) / 500} day"} if "time" in tables else {}
    case = rtsim.load(OPENING | tables, grid | steps | {"solver.tolerance": 1e-5})
    table = rtsim.run(case, folder / "reference", threads=1, report=False, accuracy=False).observations
    peaks = table.groupby(["name", "variable"], as_index=False).value.max()
    return pandas.concat([table, peaks.assign(variable=peaks.variable + ":peak")])[[*KEYS, "value"]]


def truths(known: Known, stated: pandas.DataFrame, folder: Path) -> pandas.DataFrame:
    if known.exact is None:
        return converged(known.tables, known.finer, folder)
    places = known.tables["observations"]
    rows = stated[(stated.variable == known.variable) & stated.name.isin(places)]
    return rows[KEYS].assign(value=[known.exact(places[one.name]["at"], one.time) for one in rows.itertuples()])


def measure(job: tuple[int, int, int]) -> pandas.DataFrame:
    family, parts, true = FAMILIES[job[1]], [], None
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        known = family(np.random.default_rng(job), folder)
        case = rtsim.load(OPENING | known.tables)

        def timed(**options: Any) -> tuple[Any, float]:
            start = time.perf_counter()
            return rtsim.run(case, folder / "run", threads=1, report=False, **options), time.perf_counter() - start

        stated, alone = timed()[0].accuracy, timed(accuracy=False)[1]
        true = truths(known, stated, folder).rename(columns={"value": "true"})
        for way, (quick, overhead) in WAYS.items():
            with patch.object(estimate, "QUICK", quick), patch.multiple(companions, **overhead):
                results, seconds = timed()
            table = results.accuracy.merge(true, on=KEYS).assign(family=family.__name__, way=way, case=job[2])
            finer = "too long" not in results.summary["accuracy"]["method"]
            parts.append(table.assign(alone=alone, added=seconds - alone, finer=finer))
    table = pandas.concat(parts, ignore_index=True)
    table["off"] = (table.value - table.true).abs()
    return table[table.off > 1e-6 * table.true.abs().groupby([table.variable, table.unit]).transform("max")]


def scores(table: pandas.DataFrame) -> pandas.Series:
    cases = table.groupby(["family", "case"]).first()
    return pandas.Series(
        {
            "cases": len(cases),
            "with finer runs": cases.finer.sum(),
            "values": len(table),
            "covered (%)": 100 * (table.off <= table.error).mean(),
            "median stated/true": (table.error / table.off).median(),
            "unknown (%)": 100 * np.isinf(table.error).mean(),
            "most of the time allowed": (cases.added / np.maximum(cases.alone / 2, 5)).max(),
        }
    )


def main(seed: int = 1, count: int = 8) -> None:
    jobs = [(seed, family, number) for number in range(count) for family in range(len(FAMILIES))]
    with ProcessPoolExecutor(2) as pool:
        table = pandas.concat(pool.map(measure, jobs), ignore_index=True)
    for way, own in table.groupby("way", sort=False):
        rows = {name: scores(one) for name, one in own.groupby("family", sort=False)} | {"all": scores(own)}
        print(f"\nEach case {way}\n{pandas.DataFrame(rows).T.round(2).to_string()}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
