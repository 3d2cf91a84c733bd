"""The measurements of a screening case: their places in its model, and the modelled values there."""

import math
from functools import partial

import numpy as np

from rtsim.case.measured.measurements import Measurement, MeasurementContext, read_measurements
from rtsim.case.receptors.assessment import Receptors
from rtsim.case.receptors.of_screening import StreamAlone, from_readings, over_time
from rtsim.case.receptors.stream_keys import check_stream_place
from rtsim.case.schema.geometry import Observation, Point
from rtsim.case.screening.keys import Keys
from rtsim.case.screening.places import build_place
from rtsim.case.site.timeline import Timeline
from rtsim.io.faults import Fault
from rtsim.io.inputs import Inputs
from rtsim.screening.base.model import Model, Place, Reading
from rtsim.screening.base.plume import PlumeModel
from rtsim.screening.travel import Travel

IN_STREAM = "sample"  # the `kind` of a measurement's place that lies in the stream, and not in the aquifer


def screening_measurements(
    keys: Keys, inputs: Inputs, model: Model, places: list[Place], receptors: Receptors | None
) -> list[Measurement[Place]]:
    """Read the case's `[measurements]`, each placed at a point in the aquifer or in the stream."""
    document, stream = keys.document, receptors.stream if receptors else None
    if not document.measurements:
        return []
    if not isinstance(model, PlumeModel | Travel | StreamAlone):
        advice = "give the measured value of one of its rows under [outcomes]"
        raise Fault("measurements", f'the model "{model.name}" has no points to set them beside; {advice}')
    if stream is not None and stream.fitted is not None:
        raise Fault("measurements", "cannot be combined with stream.inverse, which has samples of its own; keep one")
    points = {place.name: place for place in places if place.kind == "point"}
    points |= {
        one.name: one._replace(kind=IN_STREAM) for one in (stream.places if stream else ()) if one.kind == "point"
    }
    timeline, locate = Timeline(document, inputs), partial(_locate, keys, model)
    return read_measurements(
        document.measurements, MeasurementContext(inputs, timeline, document.units, keys.species, points, locate)
    )


def _locate(keys: Keys, model: Model, at: Point, screen: list[float] | None) -> Place:
    """Return the place of a measurement that has coordinates. It is in the stream if the case has no groundwater."""
    if at.x is None:
        raise Fault("x", "is missing; a point needs it")
    if isinstance(model, StreamAlone):
        place = Place("", "point", at.x * keys.length, (at.y or 0.0) * keys.length)
        return check_stream_place(model.stream, place, keys.length)._replace(kind=IN_STREAM)
    return build_place(keys, model, "", Observation(at=at, screen=screen))


def modelled(
    one: Measurement[Place], model: Model, places: list[Place], receptors: Receptors | None, readings: list[Reading]
) -> float:
    """Return the modelled concentration [mol/m³] at the place and the time of one measurement."""
    place, species = one.probe, model.names.index(one.variable)
    time = math.inf if one.time is None else max(one.time, 1e-30)
    if place.kind != IN_STREAM:
        if isinstance(model, Travel):
            return float(model.arriving(model.distance(place))[species])
        assert isinstance(model, PlumeModel)
        return float(model.governing(place.x, place.y, place.z, place.screen, time)[species])
    assert receptors is not None and receptors.stream is not None
    if isinstance(model, PlumeModel) and model.times:
        fed = over_time(receptors, model, places, np.array([time])).fed
    else:
        fed = from_readings(receptors, model, readings).fed
    gauges = receptors.stream.gauges([place._replace(kind="point")])[species, :, 0]
    return float(receptors.stream.loads(fed)[0, species] @ gauges + receptors.stream.background[species])
