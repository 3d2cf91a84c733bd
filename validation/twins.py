"""What the cases on twins share: a screening model and its twin check each other, since they share no solution code."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

import rtsim
from rtsim.case.screening.case import ScreeningCase
from rtsim.reports.drawing import unit_label
from rtsim.results.screening.scales import Scales
from rtsim.studies.comparison.answers import compare_case

from .harness import CASES, Check, Evidence, Plot, Refinement, Runs

COUNTED = 1e-4  # of the largest of its kind: a smaller value, such as the last of a spent component, is left out


def twin_checks(
    label: str, name: str, refined: str, profile: str, overrides: Mapping[str, Any] | None = None
) -> Iterator[Evidence]:
    """Compare a shipped case. The twin `refined` must converge to the solution, and `profile` is drawn."""
    case = rtsim.load(CASES / f"{name}.toml", overrides)
    assert isinstance(case, ScreeningCase)
    readings = case.readings()
    found = compare_case(case, readings, threads=Runs.threads)
    largest = {one.kind: max(other.value for other in readings if other.kind == one.kind) for one in readings}
    exact = {one.key: one.value for one in readings if one.value > COUNTED * largest[one.kind]}
    differences = [abs(answer.value / exact[key] - 1) for key, answer in found.answers.items() if key in exact]
    yield Check(f"{label}: largest difference of {len(differences)} values", max(differences), at_most=0.02)

    twin = found.twins[refined]
    keys = [key for key, answer in found.answers.items() if answer.twin == refined]
    errors = []
    for values in twin.values:
        misses = [value / exact[key] - 1 for key, value in zip(keys, values, strict=False) if key in exact]
        errors.append(float(np.sqrt(np.mean(np.square(misses)))))
    sizes = [1 / level for level in twin.levels]
    yield Refinement(label, errors, sizes)
    order = np.polyfit(np.log(sizes), np.log(errors), 1)[0]
    grids = f"{twin.cells[0]:,} to {twin.cells[-1]:,} cells"
    yield Check(f"{label}: observed order, fitted from {grids}", order, at_least=1.0, kind="order")
    balance = max(max(one.balance_error.values()) for one in found.twins.values())
    yield Check(f"{label}: balance error", balance, at_most=1e-6, kind="soundness")

    scales, [line] = Scales(case), [one for one in found.profiles if one.name == profile]
    kind, curves = "time" if line.axis == "time" else "length", {}
    solutions, numericals = ([one for one in line.curves if one.role == role] for role in ("screening", "twin"))
    for solution, numerical in zip(solutions[-len(numericals) :], numericals, strict=True):  # 2-D has no depth
        for species, title in enumerate(case.model.names or ["LNAPL"]):
            theirs, ours = (one.values[species] / scales.size(line.kind, species) for one in (solution, numerical))
            inside = (numerical.positions >= solution.positions.min()) & (
                numerical.positions <= solution.positions.max()
            )
            rising = np.argsort(solution.positions)
            theirs = np.interp(numerical.positions[inside], solution.positions[rising], theirs[rising])
            if np.nanmax(theirs, initial=0.0) > 0:
                curves[title + solution.label.removeprefix("screening").removeprefix("fit")] = (
                    numerical.positions[inside] / scales.size(kind),
                    ours[inside],
                    theirs,
                )
    yield Plot(
        label, f"{line.axis} ({scales.unit(kind)})", f"{line.kind} ({unit_label(scales.unit(line.kind))})", curves
    )
