"""Detection of parameters that change no result, which would make a study look more certain than it is."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from rtsim.case.parameters import Parameter
from rtsim.studies.runs.plan import Plan, Point
from rtsim.studies.runs.trial import COMPLETE, Trial

SAME = 1e-7  # results that differ by less than this relative amount are equal, up to the solvers' rounding


def has_effect(plan: Plan, parameter: Parameter) -> bool | None:
    """Return whether a parameter changes any outcome or any modelled counterpart of a measurement.

    The test compares the complete runs so far that differ in this parameter alone. Return None if there are none.
    """
    first: dict[str, tuple[object, list[float]]] = {}  # keyed by the other parameters' values and the seeds
    compared = False
    for point, trial in (one for one in plan.done if one[1].status == COMPLETE):
        values = {name: point.values.get(name, one.best) for name, one in plan.parameters.items()}
        own, results = values.pop(parameter.name), [*trial.values, *(pair.modelled for pair in trial.pairs)]
        other, before = first.setdefault(repr((values, point.seeds)), (own, results))
        if own != other:
            if len(results) != len(before) or not np.allclose(results, before, SAME, 0, equal_nan=True):
                return True
            compared = True
    return False if compared else None


def try_each(plan: Plan, parameters: Sequence[Parameter], run: Callable[[Sequence[Point]], list[Trial]]) -> None:
    """Run each parameter alone at the ends of its range, skipping those that are already known to have an effect."""
    for end in (-1, 0):
        run([Point({one.name: one.ends[end]}) for one in parameters if not has_effect(plan, one)])


def without_effect(plan: Plan) -> Iterator[str]:
    """Yield a warning for each parameter that was varied alone and changed no result."""
    for one in plan.parameters.values():
        if has_effect(plan, one) is False:
            yield (
                f"The parameter {one.name} changes no result of this study. Check that nothing replaces it, as a field "
                "under [properties] does; if so, vary the field's factor."
            )
