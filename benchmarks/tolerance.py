"""How far halving `solver.tolerance` moves what a run reports: `python benchmarks/tolerance.py [NAME…]`."""

import sys
import tempfile
from typing import Any

from timing import CASES

import rtsim
from rtsim.case.loading import NumericalCase

LIMIT = 0.02
NOISE = 1e-6  # of a species' largest value; smaller ones count as that much


def figures(results: rtsim.Results) -> dict[str, tuple[Any, Any]]:
    """By kind: the figures at the output times, and for each the size below which it is noise."""
    observed = results.observations[results.observations.time.isin(results.times[1:])]
    observed = observed.set_index(["variable", "name", "time"]).value
    peaks = {
        name: max(abs(results.field(name, time)).max() for time in results.times)
        for name in observed.index.unique("variable")
        if name not in ("length", "water")
    }
    kinds = {"observations": (observed, NOISE * observed.index.get_level_values("variable").map(peaks).fillna(0))}
    budget = results.budget[results.budget.time > 0].set_index(["quantity", "term", "time"])
    for column in ("amount", "rate"):
        kinds[f"budget {column}s"] = budget[column], NOISE * budget[column].abs().groupby("quantity").transform("max")
    return kinds


def main(names: list[str]) -> None:
    print("| Case | Figures | Number | Over 2% | Largest change | In |\n|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        for name in names or ["brand_east", "brand_forecast"]:
            case = rtsim.load(CASES / f"{name}.toml")
            assert isinstance(case, NumericalCase)
            halved = rtsim.load(CASES / f"{name}.toml", {"solver.tolerance": case.problem.tolerance / 2})
            usual, tighter = (figures(rtsim.run(one, scratch, report=False, accuracy=False)) for one in (case, halved))
            for kind, (values, noise) in tighter.items():
                changes = (usual[kind][0] - values).abs() / values.abs().clip(lower=list(noise))
                place = ", ".join(map(str, changes.idxmax()))
                counts = f"{len(values)} | {(changes > LIMIT).sum()}"
                print(f"| {name} | {kind} | {counts} | {changes.max():.2%} | {place} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
