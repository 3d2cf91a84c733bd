"""The check that a target on a control plane has the sign of the discharge through it."""

from collections.abc import Iterable, Iterator

from rtsim.case.build.probes import PlaneProbe
from rtsim.case.loading import NumericalCase
from rtsim.results.numerical.history import History
from rtsim.results.outcomes import Outcome


def against_the_axis(case: NumericalCase, history: History, outcomes: Iterable[Outcome]) -> Iterator[str]:
    """Yield a warning for each target on a plane that is met only because the discharge is negative."""
    for one in (one for one in outcomes if one.row[0] == "observation" and one.row[1:] in history.units):
        target, sign = (one.level.value, one.level.sign) if one.level else (one.target or 0.0, one.sign)
        is_plane = isinstance(case.probes.get(one.row[1]), PlaneProbe)
        if is_plane and sign > 0 and 0 < target < -history.series(*one.row[1:]).min():
            yield (
                f"The discharge of {one.row[2]} through {one.row[1]} runs against the axis, so it is negative and "
                f'meets the target of outcomes.{one.name}. Give a negative target, with worse = "lower".'
            )
