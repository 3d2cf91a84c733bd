"""The comparison of a screening model with the case's measurements."""

from rtsim.case.screening.case import ScreeningCase
from rtsim.case.screening.measured import modelled
from rtsim.results.fit import Pair
from rtsim.results.screening.scales import Scales
from rtsim.screening.base.model import Reading


def screening_pairs(case: ScreeningCase, readings: list[Reading]) -> list[Pair]:
    """Pair each measurement of a screening case with the modelled value, in the case's units."""
    scales, result = Scales(case), []
    for one in case.measurements:
        size = scales.size("concentration", case.model.names.index(one.variable))
        values = one.value / size, modelled(one, case.model, case.places, case.receptors, readings) / size
        result.append(
            Pair.of(scales.time(one.time), one.name, one.variable, one.relation, *values, scales.unit("concentration"))
        )
    return result
