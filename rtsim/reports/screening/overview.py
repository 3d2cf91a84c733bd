"""A screening case and its results in words and rows, for the terminal and the report."""

from collections.abc import Iterator
from typing import Any

from rtsim.case.screening.case import ScreeningCase
from rtsim.case.species.describing import UNITS
from rtsim.results.screening.scales import Scales
from rtsim.screening.base.model import Reading


def facts(case: ScreeningCase) -> list[tuple[str, str]]:
    """Return labelled texts that describe the model, and the quantities derived from its inputs."""
    model, scales = case.model, Scales(case)
    result = [("Model", f"{model.name}. {model.describe()}")]
    result += [("Species", ", ".join(model.names))] * bool(model.names)
    if model.times:
        outputs = f"{len(model.times)} output{'s' * (len(model.times) > 1)}"
        result.append(("Time", f"{model.times[-1] / scales.duration:.6g} {scales.unit('time')}, with {outputs}"))
    for label, value, kind in model.derived():
        result.append((label, f"{value / scales.size(kind):.4g} {scales.unit(kind)}".removesuffix(" 1")))
    return result


def filled(case: ScreeningCase) -> Iterator[list[str]]:
    """Yield the species, key, value and source of each property that came from the library or an estimate."""
    scales = Scales(case)
    for name, key, value, source in case.keys.filled():
        size, unit = UNITS.get(key, (1.0, ""))
        if key == "solubility":
            place = case.model.names.index(name)
            value = value.molar(case.keys.molar_masses[place])
            size, unit = scales.size("concentration", place), scales.unit("concentration")
        yield [name, key, f"{value / size:.5g} {unit}".strip(), source]


def main_rows(case: ScreeningCase, readings: list[Reading]) -> tuple[list[str], list[list[Any]]]:
    """Return the header and the rows of the table of results, with a row for each reading.

    Where a model has both a 2-D and a 3-D solution, further columns give each and say which one governs.
    """
    scales, timed = Scales(case), any(one.time is not None for one in readings)
    parts = {one.key: one for one in readings if one.variable.endswith((":2d", ":3d"))}
    header = ["Observation", "Variable", "Unit", *[f"Time ({scales.unit('time')})"] * timed, "Value"]
    rows = []
    for one in readings:
        if one.key not in parts:
            row: list[Any] = [one.name, one.variable, scales.unit(one.kind), *[scales.time(one.time)] * timed]
            both = [parts.get((one.time, one.name, f"{one.variable}:{label}")) for label in ("2d", "3d")]
            row += [scales.shown(one), *(part and scales.shown(part) for part in both if parts)]
            rows.append(row + ["capped" if one.capped else one.solution.replace("d", "-D")] * bool(parts))
    return header + ["2-D", "3-D", "Governs"] * bool(parts), rows
