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
from rtsim.case.screening.drops import Mixture, check_drops, check_redox, read_mixture
from rtsim.case.screening.keys import Keys
from rtsim.case.screening.measured import screening_measurements
from rtsim.case.screening.places import build_places
from rtsim.case.site.timeline import output_times
from rtsim.errors import CaseError
from rtsim.io.faults import Fault
from rtsim.io.inputs import Inputs
from rtsim.screening.base.model import RATIOS, Model, Place, Reading
from rtsim.screening.base.peaks import search
from rtsim.screening.base.plume import PlumeModel
from rtsim.screening.leaching.keys import build_leaching
from rtsim.screening.leaching.model import PATHS
from rtsim.screening.napl.pool_plume import build_pool_plume
from rtsim.screening.napl.recovery import build_recovery
from rtsim.screening.napl.source import build_source
from rtsim.screening.plumes.held import build_held
from rtsim.screening.plumes.release import build_release
from rtsim.screening.rates import build_rates
from rtsim.screening.travel import build_travel

Builders = dict[str, Callable[[Keys, list[float]], Model]]
STEADY: Builders = {"plug_flow": build_travel, "well": build_travel, "rates": build_rates}
STEADY |= dict.fromkeys(PATHS, build_leaching)
IN_TIME: Builders = {"point": build_release, "slug": build_release, "pool_plume": build_pool_plume}
IN_TIME |= dict.fromkeys(("ogata_banks", "domenico", "patch"), build_held)
IN_TIME |= dict.fromkeys(("pool", "lnapl"), build_source) | {"ldrm": build_recovery}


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
    model = (STEADY | IN_TIME)[keys.model](keys, times)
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
