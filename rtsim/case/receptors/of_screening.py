"""The receptors of a screening case, and the stand-in models of cases that have only receptors."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from rtsim.arrays import Array
from rtsim.case.receptors.assessment import Groundwater, Receptors, readings_of
from rtsim.case.receptors.buildings import Ground, in_gas
from rtsim.case.receptors.solutes import Solutes
from rtsim.case.receptors.stream import Stream
from rtsim.case.receptors.stream_keys import build_stream, stream_places
from rtsim.case.schema.buildings import PATH_KEYS
from rtsim.case.schema.stream import Seepage
from rtsim.case.screening.keys import Keys
from rtsim.case.site.timeline import Timeline
from rtsim.io.faults import Fault, suggestion
from rtsim.io.inputs import Inputs
from rtsim.screening.base.model import Model, Place, Reading
from rtsim.screening.base.plume import PlumeModel
from rtsim.screening.travel import Travel


@dataclass(frozen=True, eq=False)
class StreamAlone(Model):
    """The model of a case that has no groundwater. Its observations belong to its stream."""

    stream: Stream

    def describe(self) -> str:
        if self.stream.channel.mixed:
            return "A well-mixed reach that loses solute to the air (McKnight et al. 2010)."
        return "Mixing and volatilisation in two dimensions (Aisopou et al. 2015)."

    def assumptions(self) -> list[str]:
        return []  # the stream reports its own assumptions

    def readings(self, places: list[Place]) -> Iterator[Reading]:
        """Yield the readings at further `places` than the stream's own observations, such as those of another code."""
        tracks = self.stream.observe(places, self.stream.loads({}), self.stream.gauges(places))
        return readings_of(list(tracks), [None], [0])


@dataclass(frozen=True, eq=False)
class ReceptorsAlone(Model):
    """The model of a case that has only an ecosystem, or only buildings over a given source."""

    def describe(self) -> str:
        if self.name == "ecosystem":
            return "A food web in water of a given concentration."
        return "Diffusion through layers of soil, and entry through the cracks of a slab (Johnson and Ettinger)."

    def assumptions(self) -> list[str]:
        return []  # the receptors report their own assumptions

    def readings(self, places: list[Place]) -> Iterator[Reading]:
        yield from ()


def _solutes(keys: Keys, inputs: Inputs) -> Solutes:
    """Describe the species of a screening case to its receptors."""

    def value(name: str, key: str) -> float | None:
        return keys.property(name, key) if keys.knows(name, key) else None

    timeline = Timeline(keys.document, inputs)
    return Solutes(keys.document.units, keys.species, value, keys.temperature, timeline, inputs, keys.warnings)


def _ground(keys: Keys) -> Ground:
    """Read the source of a "vapour intrusion" case, which is given either in the soil gas or in the groundwater."""
    if not keys.document.buildings:
        raise Fault(
            "buildings", "is missing; add one, like [buildings.house] (docs/vapour-intrusion.md has an example)"
        )
    keys.use(*(f"screening.{key}" for key in PATH_KEYS))
    if (gases := keys.get("source.soil_gas")) is None:
        keys.need("source.groundwater", "soil_gas")
        return Ground(keys.document.screening, keys.amounts("source.groundwater"), True)
    keys.by_species(gases, "screening.source.soil_gas")  # called only to check the species' names
    keys.use(*["screening.temperature"] * any(one.unit == "Pa" for one in gases.values()))
    source = {name: in_gas(one, keys.species[name].molar_mass, keys.temperature) for name, one in gases.items()}
    return Ground(keys.document.screening, keys.by_species(source, ""), False)


def stream_alone(keys: Keys, inputs: Inputs, times: list[float]) -> tuple[StreamAlone, list[Place]]:
    """Build the model of a case with a stream and no groundwater.

    The list of places that is returned with it is empty, since the case's observations become the stream's.
    """
    assert keys.document.stream is not None
    solutes = _solutes(keys, inputs)
    stream = build_stream(keys.document.stream, solutes, None)
    places = stream_places(stream, keys.document.observations, "observations", solutes)
    for place in stream.places:
        if place.name in keys.document.observations:
            raise Fault(f"stream.observations.{place.name}", "is also under [observations]; choose another name")
    return StreamAlone(keys.model, keys.names, times, replace(stream, places=places + stream.places)), []


def screening_receptors(keys: Keys, inputs: Inputs, model: Model, places: list[Place]) -> Receptors | None:
    """Build the receptors of a screening case, or return None if it has none."""
    document, solutes = keys.document, _solutes(keys, inputs)
    ground = _ground(keys) if keys.model == "vapour intrusion" else None
    if not (document.stream or document.ecosystem or document.buildings or document.risk):
        return None
    for name, building in document.buildings.items():
        for key in building.given("x", "y", "r", "region"):
            raise Fault(f"buildings.{name}.{key}", "places it in a numerical model, and this case has none; remove it")
        keys.use(*["screening.temperature"] * bool(building.biodegradation or keys.peek("biodegradation")))
    places = [] if isinstance(model, Travel) and not model.source.any() else places
    stream = model.stream if isinstance(model, StreamAlone) else None
    if document.stream is not None:
        if document.stream.line is not None:
            raise Fault("stream.line", "places the stream in a numerical model, and this case has none; remove it")
        stream = stream or build_stream(document.stream, solutes, partial(_origin, places))
    return Receptors.build(solutes, stream, document, {place.name: place.kind == "point" for place in places}, ground)


def _origin(places: list[Place], given: Seepage, key: str, water: float) -> tuple[None, Array]:
    """Feed a seepage from a plane or a point of the model. This is the `Origin` of a screening case.

    Returns no edges, and a 1 × 1 matrix that turns the value there into a load. A plane gives its mass discharge as it
    is, and the concentration at a point is multiplied by the seepage's flow of `water` [m³/s].
    """
    kinds, name = {place.name: place.kind for place in places if place.kind != "plume"}, str(given.origin)
    if name not in kinds:
        raise Fault(f"{key}.from", f'"{name}" is not a point or plane with a solute; {suggestion(name, kinds)}')
    if kinds[name] == "point" and not water:
        raise Fault(
            f"{key}.water", f'is missing; {name} gives a concentration, which needs it, like "2 L/s", or inflow'
        )
    return None, np.full((1, 1), water if kinds[name] == "point" else 1.0)


def _groundwater(times: Sequence[float | None], values: dict[str, Array]) -> Groundwater:
    """Wrap `values` by observation, time and species as a `Groundwater`. Each observation may also feed a seepage."""
    return Groundwater(times, values, {name: own[..., None] for name, own in values.items()})


def from_readings(receptors: Receptors, model: Model, readings: Sequence[Reading]) -> Groundwater:
    """Collect the receptors' input from the model's `readings` at its output times."""
    times: list[float | None] = [*model.times] or [None]
    needed, found = receptors.needed, {one.key: one.value for one in readings}
    names = {one.name for one in readings if one.name in needed and one.variable in model.names}
    rows = {name: [[found[time, name, species] for species in model.names] for time in times] for name in names}
    return _groundwater(times, {name: np.array(own) for name, own in rows.items()})


def over_time(receptors: Receptors, model: PlumeModel, places: list[Place], times: Array) -> Groundwater:
    """Compute the receptors' input from a plume model at any `times` [s]."""
    values = {one.name: model.at(one, times).T for one in places if one.name in receptors.needed}
    return _groundwater(times.tolist(), values)
