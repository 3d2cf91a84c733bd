"""Field data, at the wells and points of a case."""

from collections import defaultdict
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Generic, NamedTuple, TypeVar

import numpy as np
from pydantic import ValidationError

from rtsim.case.build.probes import PointProbe, Probe, WellProbe, point_probe
from rtsim.case.geochemistry.analyses import ALKALINITY, AS_BICARBONATE, SYNONYMS
from rtsim.case.measured.lab_values import PH, ValueTable
from rtsim.case.measured.well_names import Matches, match_wells
from rtsim.case.schema import Units
from rtsim.case.schema.chemistry import Species
from rtsim.case.schema.geometry import Measurements, Point
from rtsim.case.site.site import Site
from rtsim.case.site.timeline import TIMES, Timeline
from rtsim.io.faults import Fault
from rtsim.io.inputs import File, Inputs
from rtsim.io.tables.cells import Row
from rtsim.io.tables.columns import PLACES, lengths, squeezed

EXPECTED = "a column of wells, perhaps one of dates, and a column for each species; or columns variable and value"


Where = TypeVar("Where")


class Measurement(NamedTuple, Generic[Where]):
    """One measured value, with the `probe` that reads the model at the same place."""

    time: float | None  # s; None if the result is steady
    name: str
    variable: str
    relation: str  # "=", or "<" for a non-detect, or ">"
    value: float  # SI; NaN for a non-detect with no limit
    probe: Where


@dataclass(frozen=True, eq=False)
class MeasurementContext(Generic[Where]):
    """The parts of a case that give meaning to the names, coordinates and times in a table of measurements."""

    inputs: Inputs
    timeline: Timeline
    units: Units
    species: Mapping[str, Species]
    points: Mapping[str, Where]
    locate: Callable[[Point, list[float] | None], Where]
    heads: bool = False  # whether the model computes heads
    per_mass: Collection[str] = ()
    synonyms: Mapping[str, tuple[str, ...]] | None = None


def site_measurements(site: Site, probes: Mapping[str, Probe]) -> list[Measurement[PointProbe | WellProbe]]:
    """Read the measurements of a numerical case, and match each to a well, an observed point or a new probe."""
    document, points = (
        site.document,
        {name: one for name, one in probes.items() if isinstance(one, PointProbe | WellProbe)},
    )
    locate = partial(point_probe, site, key="")
    species, synonyms = document.species, {}
    if setup := site.chemistry.geochemistry:
        species = species | {ALKALINITY: AS_BICARBONATE}
        synonyms = {name: SYNONYMS[name] for name in (*setup.names, ALKALINITY) if name in SYNONYMS} | {PH: (PH,)}
    parts = site.inputs, site.timeline, document.units, species, points, locate
    return read_measurements(document.measurements, MeasurementContext(*parts, True, site.chemistry.per_mass, synonyms))


def read_measurements(
    tables: Mapping[str, Measurements], survey: MeasurementContext[Where]
) -> list[Measurement[Where]]:
    result: list[Measurement[Where]] = []
    for name, given in tables.items():
        with survey.inputs.file(given.file, f"measurements.{name}.file") as file:
            result += _Reader(survey, given, file).read()
    return result


class _Reader(Generic[Where]):
    """Reads one file of measurements, and finds the place and the time of each row in the model."""

    def __init__(self, survey: MeasurementContext[Where], given: Measurements, file: File) -> None:
        self._survey, self._given, self._file = survey, given, file
        wells = {
            name.removeprefix("well:"): (name, one) for name, one in survey.points.items() if isinstance(one, WellProbe)
        }
        self._places: dict[str, tuple[str, Where]] = {
            **wells,
            **{name: (name, one) for name, one in survey.points.items()},
        }
        self._located: dict[str, dict[tuple[float, ...], tuple[str, Where] | None]] = defaultdict(dict)
        places, length = (TIMES | PLACES, {"name", "x", "z"}), survey.units.length.text * survey.heads
        self._table = table = ValueTable(
            file, given, survey.species, *places, EXPECTED, length, survey.per_mass, self._places, survey.synonyms
        )
        self._sheet, self._columns, self._left, self._cell = table.sheet, table.columns, table.left, table.cell

    def read(self) -> list[Measurement[Where]]:
        rows = list(zip(self._sheet.rows, self._times(), strict=True))
        samples = defaultdict(set)
        for row, time in rows:
            samples[self._cell(row, "name")].add((time, self._cell(row, "variable")))
        matches = match_wells(samples, self._places)
        result = [
            Measurement(time, place[0], variable, relation, value, place[1])
            for row, time in rows
            if (place := self._place(row, matches)) is not None and self._in_run(time)
            for variable, relation, value in self._table.values(row)
            if self._shown(place[1], variable)
        ]
        notes = self._table.notes()
        if not result:
            known = f"; the case's points and wells are {', '.join(self._places) or 'none'}"
            raise Fault(
                "", f"has no value that can be compared with the model. Left out: {'; '.join(notes) or 'blanks'}{known}"
            )
        self._file.warnings.extend([*self._table.warnings(), *matches.warnings])
        return result

    def _times(self) -> list[float | None]:
        timeline, columns = self._survey.timeline, self._columns
        if not timeline.end:
            return [None] * len(self._sheet.rows)
        if "date" not in columns and "time" not in columns:
            raise Fault("", "has no column date or time; add one, since the result changes with time")
        return list(timeline.column(self._sheet, columns, self._given.dates))

    def _in_run(self, time: float | None) -> bool:
        inside = time is None or 0 <= time <= self._survey.timeline.end
        if not inside:
            self._left["times outside the run", self._survey.timeline.shown(time or 0.0)] += 1
        return inside

    def _shown(self, probe: Where, variable: str) -> bool:
        """Return whether a probe reports this variable, and note it as left out if not."""
        shown = isinstance(probe, PointProbe) or variable not in ("pressure_head", "saturation")
        if not shown:
            self._left["variables that rtsim does not give for a pumped well", variable] += 1
        return shown

    def _place(self, row: Row, matches: Matches) -> tuple[str, Where] | None:
        """Return the name and the probe for a row, or None if the row is left out.

        A point or a well of the case is matched by name. Otherwise the row's coordinates give the place, or those of an
        earlier row with the same name.
        """
        name, length = self._cell(row, "name"), self._survey.units.length.size.value
        roles = [role for role in ("x", "y", "z", "bottom", "top") if self._cell(row, role)]
        placed, well = bool({"x", "y", "z"} & set(roles)), matches.wells.get(name)
        # Coordinates win over a name that matches a well only when leading zeros are ignored.
        if well is not None and (not placed or squeezed(well) == squeezed(name)):
            return self._places[well]
        earlier = self._located[squeezed(name)]
        if not placed:
            if not name:
                raise Fault(f"line {row.line}", "has no name of a well; fill it in, or remove the row")
            if len(earlier) > 1:
                raise Fault(f"line {row.line}", f"has no coordinates, and {name} is at several places; fill them in")
            if name in matches.doubtful:
                self._left["names that are ambiguous", matches.doubtful[name]] += 1
            elif not earlier:
                self._left["names that are not points or wells of the case", name] += 1
            return next(iter(earlier.values()), None)
        numbers = lengths(self._sheet, [self._columns[role] for role in roles], length, rows=[row])[0] / length
        if (key := tuple(numbers.tolist())) not in earlier:
            # The ports of a multilevel well may share its name.
            position = ", ".join(f"{number:.10g}" for number in key)
            label = f"{name} ({position})" if name and earlier else name or position
            earlier[key] = self._locate(row, label, dict(zip(roles, key, strict=True)))
        return earlier[key]

    def _locate(self, row: Row, name: str, given: dict[str, float]) -> tuple[str, Where] | None:
        """Return the name and a new probe for a row's coordinates, or None if they are outside the model."""
        screen = sorted([given.pop("bottom"), given.pop("top")]) if {"bottom", "top"} <= set(given) else None
        point = {axis: given[axis] for axis in "xyz" if axis in given and not (screen and axis == "z")}
        frame = self._survey.inputs.reference.frame
        if {"x", "y"} <= set(point):
            point |= dict(zip("xy", frame.to_model(np.array([point["x"], point["y"]])).tolist(), strict=True))
        elif {"x", "y"} & set(point) and not frame.is_the_map:
            raise Fault(f"line {row.line}", "needs both x and y, since the grid is turned or moved; add the other")
        try:
            if screen and screen[0] == screen[1]:
                point, screen = point | {"z": screen[0]}, None
            return name, self._survey.locate(Point(**point), screen)
        except (Fault, ValidationError) as fault:
            if "is missing" in str(fault):
                raise Fault(f"line {row.line}", f"{getattr(fault, 'key', '')[-1:]} {fault}") from None
            self._left["places outside the " + ("mesh" if self._survey.heads else "model"), name] += 1
            return None
