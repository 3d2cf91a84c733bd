"""A screening case, read and checked."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rtsim.arrays import Array
from rtsim.case.base import Case
from rtsim.case.checking import validate
from rtsim.case.measured.measurements import Measurement
from rtsim.case.receptors.assessment import RECEPTOR_ROWS, Assessment, Receptors
from rtsim.case.receptors.of_screening import from_readings, over_time, screening_receptors, stream_alone
from rtsim.case.schema import Units
from rtsim.case.schema.screening import ScreeningDocument
from rtsim.case.screening import classic_keys, leaching, leaching_keys, pool_plume, rates, sources, travel
from rtsim.case.screening.drops import Mixture, check_drops, check_redox, read_mixture
from rtsim.case.screening.keys import Keys
from rtsim.case.screening.measured import screening_measurements
from rtsim.case.screening.model import RATIOS, Model, Place, PlumeModel, Reading
from rtsim.case.screening.places import build_places
from rtsim.case.site.timeline import output_times
from rtsim.errors import CaseError
from rtsim.io.faults import Fault
from rtsim.io.inputs import Inputs
from rtsim.screening.peaks import search

STEADY: dict[str, Callable[[Keys], Model]] = dict.fromkeys(leaching.PATHS, leaching_keys.build_leaching)
STEADY |= {"plug_flow": travel.build_travel, "well": travel.build_travel, "rates": rates.build_rates}
IN_TIME: dict[str, Callable[[Keys, list[float]], Model]] = {
    "point": classic_keys.build_release,
    "slug": classic_keys.build_release,
}
IN_TIME |= dict.fromkeys(("ogata_banks", "domenico", "patch"), classic_keys.build_held)
IN_TIME |= dict.fromkeys(("pool", "lnapl"), sources.build_source)
IN_TIME |= {"pool_plume": pool_plume.build_pool_plume}


@dataclass(frozen=True, eq=False)
class ScreeningCase(Case):
    keys: Keys = field(repr=False)
    model: Model = field(repr=False)
    places: list[Place] = field(repr=False)
    mixture: Mixture | None = field(repr=False)
    receptors: Receptors | None = field(repr=False)
    measurements: list[Measurement[Place]] = field(repr=False)

    @property
    def document(self) -> ScreeningDocument:
        return self.keys.document

    @property
    def units(self) -> Units:
        return self.document.units

    @property
    def molar_masses(self) -> Array:
        return self.keys.molar_masses

    def readings(self) -> list[Reading]:
        readings = list(self.model.readings(self.places))
        if self.receptors is not None:
            readings += self.receptors.assess(from_readings(self.receptors, self.model, readings)).readings()
            readings += self.receptors.constants()
        for one in readings:
            if math.isnan(one.value):
                advice = "look for a size, a rate or a unit that is out by many orders of magnitude"
                raise CaseError(f"{self.path or 'case'}: {one.variable} at {one.name} cannot be computed; {advice}")
        return readings

    def of_model(self, readings: list[Reading]) -> list[Reading]:
        """Those that are not the receptors'."""
        stream = self.receptors.stream if self.receptors else None
        names = {place.name for place in stream.places} if stream else set()
        others = (one.kind in RATIOS or one.name.startswith(RECEPTOR_ROWS) or one.name in names for one in readings)
        return [one for one, other in zip(readings, others, strict=True) if not other]

    def course(self, readings: list[Reading]) -> Assessment:
        """What the receptors get, between the outputs too, since the worst may be there."""
        receptors, model = self.receptors, self.model
        assert receptors is not None
        if not (model.times and isinstance(model, PlumeModel)):
            return receptors.assess(from_readings(receptors, model, readings))

        def curves(times: Array) -> Array:
            # A reach over a standard is longest when the stream has most, and its jumps would only cost time.
            tracks = receptors.assess(over_time(receptors, model, self.places, times)).tracks
            return np.reshape([one.values for one in tracks if one.kind != "length"], (-1, len(times)))

        seeds = model.seeds([one for one in self.places if one.name in receptors.needed])
        return receptors.assess(over_time(receptors, model, self.places, search(curves, seeds, model.times[-1])[0]))


def _model(keys: Keys, inputs: Inputs) -> tuple[Model, list[Place]]:
    times = output_times(keys.document.time)
    if keys.model not in IN_TIME and times:
        raise Fault("time", f'has no effect, since the model "{keys.model}" is steady; remove it')
    if keys.model == "stream":
        return stream_alone(keys, inputs)
    model = STEADY[keys.model](keys) if keys.model in STEADY else IN_TIME[keys.model](keys, times)
    return model, build_places(keys, model)


def build_screening(
    tables: dict[str, Any], inputs: Inputs, warnings: list[str]
) -> tuple[Keys, Model, list[Place], Mixture | None, Receptors | None, list[Measurement[Place]]]:
    document = validate(tables, ScreeningDocument)
    keys = Keys(document, warnings)
    model, places = _model(keys, inputs)
    mixture, receptors = read_mixture(keys, model), screening_receptors(keys, inputs, model, places)
    check_drops(keys, model, document.compare.drop, "compare.drop")
    check_redox(keys, tables)
    unused = [*keys.unused(), *(f"units.{key}" for key in document.units.given("solid"))]
    for key, drop in (("napl", "source"), ("redox", "decay")):
        unused += [f"compare.{key}"] * (bool(document.compare.given(key)) and drop not in model.droppable())
    if unused:
        warnings.append(f'No effect in the model "{keys.model}": {", ".join(unused)}.')
    return keys, model, places, mixture, receptors, screening_measurements(keys, inputs, model, places, receptors)
