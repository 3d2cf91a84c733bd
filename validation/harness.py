"""What the validation cases share: running a case, and stating what must hold."""

import math
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, Self

import numpy as np

import rtsim
from rtsim.arrays import Array
from rtsim.case.examples import examples_folder
from rtsim.studies.verification.evidence import About, Check, Evidence, Plot, Refinement

__all__ = ["About", "Check", "Evidence", "Plot", "Refinement"]  # beside what is defined here

ROOT = Path(__file__).parents[1]
CASES = examples_folder()
REFERENCE_FOLDER = ROOT.parent / "shared" / "reference"

# For convergence in space: so tight that the time steps add nothing to the error.
TIGHT = {"solver.tolerance": 1e-6}


class Runs(tempfile.TemporaryDirectory):
    """Runs cases through the public API, and remembers their summaries for the checks that all must pass."""

    threads: int | None = None  # one, where cases run side by side

    def __enter__(self) -> Self:
        self._summaries: list[dict[str, Any]] = []
        return self

    def __call__(self, source: Path | Mapping[str, Any], overrides: Mapping[str, Any] | None = None) -> rtsim.Results:
        if isinstance(source, Mapping):
            source = {"format": 1, "units": {"length": "m", "time": "day"}, **source}
        out = Path(self.name, str(len(self._summaries)))
        results = rtsim.run(rtsim.load(source, overrides), out, threads=self.threads, report=False, accuracy=False)
        self._summaries.append(results.summary)
        return results

    def soundness(self) -> Iterator[Check]:
        yield Check(
            "balance error",
            max(max(one["balance_error"].values()) for one in self._summaries),
            at_most=1e-6,
            kind="soundness",
        )
        elements = [error for one in self._summaries for error in one.get("element_balance_error", {}).values()]
        if elements:
            yield Check("balance error of carbon and electrons", max(elements), at_most=1e-6, kind="soundness")
        if any(len(one["balance_error"]) > 1 for one in self._summaries):
            yield Check(
                "lowest concentration",
                min(one["minimum_concentration"] for one in self._summaries),
                at_least=0,
                kind="soundness",
            )


def axis(start: float, end: float, cells: int, growth: float = 1.0) -> list[dict[str, float]]:
    return [{"from": start, "to": end, "cells": cells, "growth": growth}]


def column(length: float, cells: int, flux: float, material: Mapping[str, Any]) -> dict[str, Any]:
    """The tables for steady saturated flow along x, with a Darcy flux in m/day and no molecular diffusion."""
    return {
        "grid": {"x": axis(0, length, cells)},
        "materials": {"sand": {"conductivity": "10 m/day", **material}},
        "flow": {"model": "saturated", "steady": True},
        "boundaries": {"inlet": {"side": "xmin", "flux": f"{flux} m/day"}, "outlet": {"side": "xmax", "head": "1 m"}},
        "transport": {"water_diffusion": "0 m^2/s"},
    }


def batch(species: Mapping[str, Any], reactions: Mapping[str, Any], days: Sequence[float]) -> dict[str, Any]:
    """One closed cell of 1 m³, a quarter of it water. A species is its initial mol/m³, or a table of its keys."""
    keys = {name: one if isinstance(one, dict) else {"initial": f"{one} mol/m^3"} for name, one in species.items()}
    return {
        "units": {"length": "m", "time": "day", "concentration": "mol/m^3"},
        "grid": {"x": axis(0, 1, 1)},
        "materials": {"sand": {"conductivity": "1 m/day", "porosity": 0.25, "bulk_density": "2 kg/L"}},
        "flow": {"model": "saturated", "steady": True},
        "species": {name: {"molar_mass": "100 g/mol", **one} for name, one in keys.items()},
        "reactions": dict(reactions),
        "time": {"end": f"{days[-1]} day", "outputs": [f"{day} day" for day in days]},
    }


def course(results: rtsim.Results, species: str) -> Array:
    """A batch's concentration at each output."""
    return np.array([results.field(species, time)[0] for time in results.times[1:]])


def curve(results: rtsim.Results, name: str, variable: str) -> tuple[Array, Array]:
    """The times and the values of an observation."""
    rows = results.observations.query("name == @name and variable == @variable")
    return rows.time.to_numpy(), rows.value.to_numpy()


def relative_rms(values: Array, exact: Array) -> float:
    return float(np.linalg.norm(values - exact) / np.linalg.norm(exact))


def convergence(name: str, errors: Sequence[float], finest: float, order: float = 1.8) -> Iterator[Evidence]:
    """`errors` come from grids that halve their cells; the order is that between the last two."""
    yield Check(f"{name}: error on the finest grid", errors[-1], at_most=finest)
    yield Check(f"{name}: observed order", math.log2(errors[-2] / errors[-1]), at_least=order, kind="order")
    yield Refinement(name, errors, [0.5**place for place in range(len(errors))])


def beside(name: str, ours: float, theirs: float, within: float) -> Check:
    """A figure of ours against another's, as a relative difference."""
    return Check(f"{name}: {ours:.4g} against {theirs:g}", abs(ours / theirs - 1), at_most=within)


def against_codes(rows: Array) -> Plot:
    """Each row has our figure, the second solver's and MIN3P's."""
    curves = {name: (None, rows[:, 0], rows[:, column]) for column, name in ((1, "second solver"), (2, "MIN3P"))}
    return Plot("Each figure, in its own unit", "the other code", "rtsim", curves, "xy")


def reference(path: str, **options: Any) -> Any:
    import pandas

    return pandas.read_csv(REFERENCE_FOLDER / path, **options)


def entry(table: Any, column: str, time: float | None = None, **labels: str) -> float:
    """The one value of a results table that has these labels at this time, or at the last."""
    chosen = table if table.time.isna().all() else table[table.time == (table.time.max() if time is None else time)]
    for label, value in labels.items():
        chosen = chosen[chosen[label] == value]
    return float(chosen[column].item())
