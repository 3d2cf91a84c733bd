"""A screening case, read and checked."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from rtsim.arrays import Array
from rtsim.case.base import Case
from rtsim.case.checking import validate
from rtsim.case.measured.measurements import Measurement
from rtsim.case.receptors.assessment import BUILDING, RECEPTOR_ROWS, Assessment, Receptors
from rtsim.case.receptors.ecosystem import PREFIX
from rtsim.case.receptors.of_screening import (
    ReceptorsAlone,
    from_readings,
    over_time,
    screening_receptors,
    stream_alone,
)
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
from rtsim.io.units import YEAR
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

if TYPE_CHECKING:
    from rtsim.receptors.course import Course

Builders = dict[str, Callable[[Keys, list[float]], Model]]
STEADY: Builders = {"plug_flow": build_travel, "well": build_travel, "rates": build_rates}
STEADY |= dict.fromkeys(PATHS, build_leaching)
IN_TIME: Builders = {"point": build_release, "slug": build_release, "pool_plume": build_pool_plume}
IN_TIME |= dict.fromkeys(("ogata_banks", "domenico", "patch"), build_held)
IN_TIME |= dict.fromkeys(("pool", "lnapl"), build_source) | {"ldrm": build_recovery}


@dataclass(frozen=True, eq=False)
class ScreeningCase(Case):
    """A case that an analytical model solves, with its observations, receptors and measurements."""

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
        """Compute all results: the model's, and the receptors'. Raise `CaseError` if any is NaN."""
        readings = list(self.model.readings(self.places))
        if self.receptors is not None:
            if self._remembers:
                whole = self.followed[0]
                readings += whole.readings(self.outputs_of(whole))
            else:
                readings += self.receptors.assess(from_readings(self.receptors, self.model, readings)).readings()
            readings += self.receptors.constants()
        for one in readings:
            if math.isnan(one.value):
                advice = "look for a size, a rate or a unit that is out by many orders of magnitude"
                raise CaseError(f"{self.path or 'case'}: {one.variable} at {one.name} cannot be computed; {advice}")
        return readings

    def of_model(self, readings: list[Reading]) -> list[Reading]:
        """Return those `readings` that belong to the groundwater model, and not to the receptors."""
        stream = self.receptors.stream if self.receptors else None
        names = {place.name for place in stream.places} if stream else set()
        starts = *RECEPTOR_ROWS, BUILDING, PREFIX
        others = (one.kind in RATIOS or one.name.startswith(starts) or one.name in names for one in readings)
        return [one for one, other in zip(readings, others, strict=True) if not other]

    @property
    def _remembers(self) -> bool:
        """Whether the receptors' results depend on earlier times, as those of a dynamic ecosystem do."""
        return bool(self.document.ecosystem and self.document.ecosystem.model == "dynamic")

    def outputs_of(self, assessment: Assessment) -> list[int]:
        """Return the indices of the case's output times among the times of an assessment."""
        return [at for at, time in enumerate(assessment.times) if time is None or time in self.model.times]

    @cached_property
    def followed(self) -> tuple[Assessment, "Course | None"]:
        """The assessment of the receptors through time, and the run of the dynamic ecosystem if there is one.

        For a transient plume it includes times between the outputs, since the worst exposure may lie there.
        """
        receptors, model = self.receptors, self.model
        assert receptors is not None
        course = receptors.course()
        # A dynamic ecosystem is also read every quarter, since its yearly means lag behind the water's concentration.
        seasons = np.arange(0, max(model.times, default=0.0) * self._remembers, YEAR / 4)[1:]
        if not (model.times and isinstance(model, PlumeModel)):
            groundwater = from_readings(receptors, model, list(model.readings(self.places)))
            if len(seasons) and not groundwater.concentrations:
                groundwater = groundwater._replace(times=np.union1d(model.times, seasons).tolist())
            return receptors.assess(groundwater, course), course

        def curves(times: Array) -> Array:
            # The search for peaks leaves out lengths. The reach that exceeds a standard is longest when the stream's
            # concentration is highest, and its jumps would only slow the search.
            found = receptors.assess(over_time(receptors, model, self.places, times))
            rows = [one.values for one in found.tracks if one.kind != "length" and not one.name.startswith(PREFIX)]
            return np.vstack([np.zeros(len(times)), *rows, *(one.T for one in found.concentrations.values())])

        seeds = model.seeds([one for one in self.places if one.name in receptors.needed])
        times = np.union1d(search(curves, seeds, model.times[-1])[0], [*model.times, *seasons])
        return receptors.assess(over_time(receptors, model, self.places, times), course), course

    def droppable(self) -> dict[str, str]:
        return droppable(self.model, self.receptors)


def droppable(model: Model, receptors: Receptors | None) -> dict[str, str]:
    """Return the assumptions that a comparison can drop, each with the input that it still lacks, or ""."""
    return model.droppable() | (receptors.droppable() if receptors else {})


def _model(keys: Keys, inputs: Inputs) -> tuple[Model, list[Place]]:
    """Build the screening model that the case names, and the places of its observations."""
    times = output_times(keys.document.time)
    living = keys.document.ecosystem and keys.document.ecosystem.model == "dynamic" and keys.document.screening is None
    if keys.model not in IN_TIME and times and not living:
        raise Fault("time", f'has no effect, since the model "{keys.model}" is steady; remove it')
    if keys.model == "stream":
        return stream_alone(keys, inputs, times)
    build = (STEADY | IN_TIME).get(keys.model)
    model = build(keys, times) if build else ReceptorsAlone(keys.model, keys.names, times)
    return model, build_places(keys, model)


def build_screening(
    tables: dict[str, Any], inputs: Inputs, warnings: list[str]
) -> tuple[Keys, Model, list[Place], Mixture | None, Receptors | None, list[Measurement[Place]]]:
    """Validate the tables of a screening case, and return the fields of its `ScreeningCase`. Warn of unused keys."""
    document = validate(tables, ScreeningDocument)
    keys = Keys(document, warnings)
    model, places = _model(keys, inputs)
    mixture, receptors = read_mixture(keys, model), screening_receptors(keys, inputs, model, places)
    check_drops(keys, droppable(model, receptors), document.compare.drop, "compare.drop")
    check_redox(keys, tables)
    unused = [*keys.unused(), *(f"units.{key}" for key in document.units.given("solid"))]
    for key, drop in (("napl", "source"), ("redox", "decay")):
        unused += [f"compare.{key}"] * (bool(document.compare.given(key)) and drop not in model.droppable())
    if unused:
        warnings.append(f'No effect in the model "{keys.model}": {", ".join(unused)}.')
    return keys, model, places, mixture, receptors, screening_measurements(keys, inputs, model, places, receptors)
