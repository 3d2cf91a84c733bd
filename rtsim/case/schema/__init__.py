"""The schema of a case file, from which both the validation and the manual's reference page are derived."""

from collections.abc import Collection
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from rtsim.case.schema.boundaries import NOTHING_SET, OF_PACKAGES, Boundary, Roots, Well
from rtsim.case.schema.buildings import Building, Gas
from rtsim.case.schema.chemistry import Excavation, Napl, Source, Species, Transport
from rtsim.case.schema.ecosystem import Ecosystem
from rtsim.case.schema.geochemistry import Geochemistry
from rtsim.case.schema.geometry import Grid, Measurements, Observation, Region
from rtsim.case.schema.lnapl import Spill
from rtsim.case.schema.maps import Listed, Map
from rtsim.case.schema.reactions import Reaction, Redox
from rtsim.case.schema.risk import Risk
from rtsim.case.schema.space import Layer, MeshFile, Properties, RandomField
from rtsim.case.schema.stream import Stream
from rtsim.case.schema.study import STUDY_TABLES
from rtsim.case.schema.water import Flow, Material
from rtsim.case.values import (
    BY_MASS,
    BY_VOLUME,
    Date,
    Duration,
    FileName,
    Moment,
    Name,
    Table,
    Time,
    Unit,
    as_date,
    unit_of,
)
from rtsim.io.dates import seconds_since
from rtsim.io.faults import Fault
from rtsim.physics import estimates

FORMAT = 1


class Units(Table):
    """The units of bare coordinates and of the results."""

    length: Annotated[Unit, *unit_of({"m": 0}, "length", "m")] = Field(
        description="The unit of coordinates, heads and plume lengths."
    )
    time: Annotated[Unit, *unit_of({"s": 0}, "time", "day")] = Field(
        "day", validate_default=True, description="The unit of times and rates in the results."
    )
    concentration: Annotated[Unit, *unit_of(BY_VOLUME, "concentration", "mg/L")] = Field(
        "mg/L", validate_default=True, description="The unit of concentrations in water, by mass or by moles."
    )
    solid: Annotated[Unit, *unit_of(BY_MASS, "mass or moles per mass", "mg/kg")] = Field(
        "mg/kg", validate_default=True, description="The unit of solid species that are given per dry mass."
    )
    mass: Annotated[Unit, *unit_of({"kg": -1, "mol": 0}, "mass", "g")] = Field(
        "g", validate_default=True, description="The unit of mass in the discharge through a plane; it may be `mol`."
    )
    air: Annotated[Unit, *unit_of(BY_VOLUME, "concentration", "ug/m^3")] = Field(
        "ug/m^3", validate_default=True, description="The unit of concentrations in indoor air and soil gas."
    )
    residue: Annotated[Unit, *unit_of(BY_MASS, "mass or moles per mass", "ug/kg")] = Field(
        "ug/kg", validate_default=True, description="The unit of what an organism holds, per wet mass."
    )

    def used_by(self, tables: Collection[str]) -> dict[str, str]:
        """Return the units, by key, that the results of a case with these top-level `tables` use.

        The unit `solid` is always left out, since it depends on the species and not on a table.
        """
        needs = {"solid": (), "air": ("gas", "buildings"), "residue": ("ecosystem",)}
        return {
            name: unit.text for name, unit in self if name not in needs or any(one in tables for one in needs[name])
        }


class Timing(Table):
    """The end and the output times of a transient run. Leave this table out for a steady result."""

    start: Date | None = Field(None, description="The date of time zero. With it, any time may be given as a date.")
    end: Duration = Field(description="The time at which the run ends. It starts at zero.")
    outputs: list[Time] = Field([], description="Times of the fields and the budget, beside zero and `end`.")
    start_from: FileName | None = Field(
        None,
        description="Results whose [final state](simulation.md#starting-from-an-earlier-run) is the initial one.",
    )

    @classmethod
    def expand(cls, given: Any) -> Any:
        """Convert any dates to elapsed times since `start`."""
        if isinstance(given, dict) and given.keys() == {"start_from"}:
            raise Fault("start_from", 'has no effect on a steady result; remove it, or add end = "10 year"')

        def elapsed(key: str, time: Any) -> Any:
            if isinstance(time, list):
                return [elapsed(key, one) for one in time]
            if key in ("start", "start_from") or (moment := as_date(time)) is None:
                return time
            if (start := as_date(given.get("start"))) is None:
                raise Fault("start", f"must be a date, like 2020-01-31, since time.{key} has one")
            if seconds_since(start, moment) < 0:
                raise Fault(key, f"{time} is before time.start")
            return f"{seconds_since(start, moment)} s"

        return {key: elapsed(key, time) for key, time in given.items()} if isinstance(given, dict) else given

    @model_validator(mode="after")
    def _check(self) -> Self:
        if any(time > self.end * (1 + 1e-9) for time in self.outputs):
            raise Fault("outputs", "has a time after time.end; remove it, or end later")
        return self


class Change(Table):
    """One of `[[changes]]`: a value from a time on, as [`Simulation.set`](simulation.md#changing-a-value) gives it."""

    time: Moment = Field(description="The time from which the value replaces the case's own value or series.")
    key: str = Field(description='A rate, a head or a concentration, like `"wells.PW1.rate"`.')
    value: str = Field(description="The new value, with its unit.")


class Solver(Table):
    """Settings for the time steps. They are rarely needed, since the steps follow an error estimate."""

    tolerance: float = Field(5e-4, ge=1e-7, le=0.05, description="Relative error allowed in one step.")
    max_step: Duration | None = Field(
        None, description="The longest time step. Steps are at most 2% of the run in any case."
    )


class Placing(Table):
    """The keys that are needed to locate the entries of `[listed]`. They are read before the rest of the case."""

    format: Literal[1]
    units: Units
    crs: str | None = None
    grid: Grid | None = None
    flow: Flow
    listed: Listed


class Document(Table):
    """The top level of the file. Entries by name are written like `[materials.sand]`.

    It may also have the tables of a [study](study-keys.md).
    """

    beside = STUDY_TABLES

    format: Literal[1] = Field(description="The version of the case-file format.")
    title: str = Field("", description="Heads the report; the file's name if left out.")
    units: Units
    crs: str | None = Field(
        None, description='The [system](gis.md#coordinate-systems) of the map, like `"EPSG:25832"`.'
    )
    map: Map | None = None
    grid: Grid | None = None
    mesh: MeshFile | None = None
    layers: dict[Name, Layer] = {}
    regions: dict[Name, Region] = {}
    materials: dict[Name, Material] = Field(min_length=1)
    properties: Properties = Field(default_factory=Properties)
    random: dict[Name, RandomField] = {}
    flow: Flow
    gas: Gas | None = None
    boundaries: dict[Name, Boundary] = {}
    wells: dict[Name, Well] = {}
    roots: dict[Name, Roots] = {}
    transport: Transport = Field(default_factory=Transport)
    species: dict[Name, Species] = {}
    sources: dict[Name, Source] = {}
    napl: dict[Name, Napl] = {}
    spills: dict[Name, Spill] = {}
    excavations: dict[Name, Excavation] = {}
    reactions: dict[Name, Reaction] = {}
    redox: Redox | None = None
    geochemistry: Geochemistry | None = None
    time: Timing | None = None
    changes: list[Change] = []
    solver: Solver = Field(default_factory=Solver)
    observations: dict[Name, Observation] = {}
    listed: Listed = Field(default_factory=Listed)
    measurements: dict[Name, Measurements] = {}
    buildings: dict[Name, Building] = {}
    stream: Stream | None = None
    ecosystem: Ecosystem | None = None
    risk: Risk | None = None

    @property
    def water_viscosity(self) -> float:
        """The viscosity [Pa·s] for which the conductivities hold: as given with a mobile NAPL, or by temperature."""
        given = (one.mobile.water_viscosity for one in self.napl.values() if one.mobile)
        return next(filter(None, given), None) or estimates.water_viscosity(self.transport.temperature)

    @classmethod
    def expand(cls, given: Any) -> Any:
        """Give each material a placeholder porosity if a MODFLOW transport (GWT) model supplies the real one."""
        flow, materials = (given.get(key) if isinstance(given, dict) else None for key in ("flow", "materials"))
        if not (isinstance(flow, dict) and "porosity" in flow and isinstance(materials, dict)):
            return given
        filled = {name: {"porosity": 1.0} | one if isinstance(one, dict) else one for name, one in materials.items()}
        return given | {"materials": filled}

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.flow.is_modflow:
            return self._check_beside_modflow()
        for name in (name for name, one in self.materials.items() if not (one.conductivity or one.permeability)):
            advice = 'give it, like "1e-4 m/s", or a permeability or a texture'
            raise Fault(f"materials.{name}.conductivity", f"is missing; {advice}")
        for name in (name for name, one in self.boundaries.items() if one.is_package):
            raise Fault(f"boundaries.{name}", NOTHING_SET)
        if self.one_of("grid", "mesh") is None:
            raise Fault("grid", "is missing; add a [grid], or a [mesh] with a file (docs/case-file.md describes both)")
        if self.layers and self.grid is not None and (given := self.grid.given("z", "r")):
            raise Fault(f"grid.{given[0]}", "cannot be combined with [layers], which stand on x and y; remove it")
        return self

    def _check_beside_modflow(self) -> Self:
        """Refuse the keys that would have no effect on, or would change, a flow that MODFLOW has computed."""
        for key in self.given("grid", "mesh", "layers"):
            raise Fault(key, "has no effect, since the cells are MODFLOW's; remove it")
        for name, one in self.boundaries.items():
            for key in sorted(one.model_fields_set - set(OF_PACKAGES)):
                advice = "give only its concentration or its water, and hold a concentration by [sources]"
                raise Fault(f"boundaries.{name}.{key}", f"cannot be given for a package of MODFLOW; {advice}")
        moving = [f"{key}.{name}" for key in ("wells", "roots", "spills") for name in getattr(self, key)]
        moving += [f"materials.{name}.during" for name, one in self.materials.items() if one.during]
        moving += [f"napl.{name}.mobile" for name, one in self.napl.items() if one.mobile]
        for key in moving:
            raise Fault(key, "would change the flow, which is MODFLOW's; put it into that model, or remove it")
        gas = self.given("gas") + [f"buildings.{name}" for name, one in self.buildings.items() if one.has_footprint]
        for key in gas:
            advice = "remove it; a building can be fed `from` an observation"
            raise Fault(key, f"needs the soil above the water table, which MODFLOW does not have; {advice}")
        return self
