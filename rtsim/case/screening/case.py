"""A screening case, read and checked."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from rtsim.case.base import Case
from rtsim.case.checking import validate
from rtsim.case.schema.screening import ScreeningDocument
from rtsim.case.screening import classic_keys, leaching, leaching_keys, rates, sources, travel
from rtsim.case.screening.drops import Mixture, check_drops, check_redox, read_mixture
from rtsim.case.screening.keys import Keys
from rtsim.case.screening.model import Model, Place, Reading
from rtsim.case.screening.places import build_places
from rtsim.case.timeline import output_times
from rtsim.case.values import Fault
from rtsim.errors import CaseError

STEADY: dict[str, Callable[[Keys], Model]] = dict.fromkeys(leaching.PATHS, leaching_keys.build_leaching)
STEADY |= {"plug_flow": travel.build_travel, "well": travel.build_travel, "rates": rates.build_rates}
IN_TIME: dict[str, Callable[[Keys, list[float]], Model]] = {
    "point": classic_keys.build_release,
    "slug": classic_keys.build_release,
}
IN_TIME |= dict.fromkeys(("ogata_banks", "domenico", "patch"), classic_keys.build_held)
IN_TIME |= dict.fromkeys(("pool", "lnapl"), sources.build_source)


@dataclass(frozen=True, eq=False)
class ScreeningCase(Case):
    keys: Keys = field(repr=False)
    model: Model = field(repr=False)
    places: list[Place] = field(repr=False)
    mixture: Mixture | None = field(repr=False)

    @property
    def document(self) -> ScreeningDocument:
        return self.keys.document

    def readings(self) -> list[Reading]:
        readings = list(self.model.readings(self.places))
        for one in readings:
            if math.isnan(one.value):
                advice = "look for a size, a rate or a unit that is out by many orders of magnitude"
                raise CaseError(f"{self.path or 'case'}: {one.variable} at {one.name} cannot be computed; {advice}")
        return readings


def build_screening(tables: dict[str, Any], warnings: list[str]) -> tuple[Keys, Model, list[Place], Mixture | None]:
    document = validate(tables, ScreeningDocument)
    keys, times = Keys(document, warnings), output_times(document.time)
    if keys.model in STEADY and times:
        raise Fault("time", f'has no effect, since the model "{keys.model}" is steady; remove it')
    model = STEADY[keys.model](keys) if keys.model in STEADY else IN_TIME[keys.model](keys, times)
    places, mixture = build_places(keys, model), read_mixture(keys, model)
    check_drops(keys, model, document.compare.drop, "compare.drop")
    check_redox(keys, tables)
    unused = [*keys.unused(), *(f"units.{key}" for key in document.units.given("solid"))]
    for key, drop in (("napl", "source"), ("redox", "decay")):
        unused += [f"compare.{key}"] * (bool(document.compare.given(key)) and drop not in model.droppable())
    if unused:
        warnings.append(f'No effect in the model "{keys.model}": {", ".join(unused)}.')
    return keys, model, places, mixture
