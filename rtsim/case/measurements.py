"""Field data, at the wells and points of a case."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Generic, NamedTuple, TypeVar

from pydantic import ValidationError

from rtsim.case.columns import (
    PLACES,
    lengths,
    squeezed,
)
from rtsim.case.inputs import File, Inputs
from rtsim.case.lab_values import ValueTable
from rtsim.case.probes import PointProbe, Probe, WellProbe, point_probe
from rtsim.case.schema import Units
from rtsim.case.schema.chemistry import Species
from rtsim.case.schema.geometry import Measurements, Point
from rtsim.case.sheets import Row
from rtsim.case.site import Site
from rtsim.case.timeline import TIMES, Timeline
from rtsim.case.values import Fault

EXPECTED = "a column of wells, perhaps one of dates, and a column for each species; or columns variable and value"


Where = TypeVar("Where")


class Measurement(NamedTuple, Generic[Where]):
    time: float | None  # None beside a steady result
    name: str
    variable: str
    relation: str  # "=", or "<" for a non-detect, or ">"
    value: float  # SI; NaN for a non-detect with no limit
    probe: Where


@dataclass(frozen=True, eq=False)
class Survey(Generic[Where]):
    """What a table's names, coordinates and times mean in a case."""

    inputs: Inputs
    timeline: Timeline
    units: Units
    species: Mapping[str, Species]
    points: Mapping[str, Where]
    locate: Callable[[Point, list[float] | None], Where]
    heads: bool = False  # whether the model has any
    per_mass: Collection[str] = ()


def site_measurements(site: Site, probes: Mapping[str, Probe]) -> list[Measurement[PointProbe | WellProbe]]:
    document, points = (
        site.document,
        {name: one for name, one in probes.items() if isinstance(one, PointProbe | WellProbe)},
    )
    locate = partial(point_probe, site, key="")
    parts = site.inputs, site.timeline, document.units, document.species
    return read_measurements(document.measurements, Survey(*parts, points, locate, True, site.chemistry.per_mass))


def read_measurements(tables: Mapping[str, Measurements], survey: Survey[Where]) -> list[Measurement[Where]]:
    result: list[Measurement[Where]] = []
    for name, given in tables.items():
        with survey.inputs.file(given.file, f"measurements.{name}.file") as file:
            result += _Reader(survey, given, file).read()
    return result


class _Reader(Generic[Where]):
    def __init__(self, survey: Survey[Where], given: Measurements, file: File) -> None:
        self._survey, self._given, self._file = survey, given, file
        places, length = (TIMES | PLACES, {"name", "x", "z"}), survey.units.length.text * survey.heads
        self._table = table = ValueTable(file, given, survey.species, *places, EXPECTED, length, survey.per_mass)
        self._sheet, self._columns, self._left, self._cell = table.sheet, table.columns, table.left, table.cell
        wells = {
            name.removeprefix("well:"): (name, one) for name, one in survey.points.items() if isinstance(one, WellProbe)
        }
        self._places: dict[str, tuple[str, Where]] = {
            **wells,
            **{name: (name, one) for name, one in survey.points.items()},
        }

    def read(self) -> list[Measurement[Where]]:
        result = [
            Measurement(time, place[0], variable, relation, value, place[1])
            for row, time in zip(self._sheet.rows, self._times(), strict=True)
            if (place := self._place(row)) is not None and self._in_run(time)
            for variable, relation, value in self._table.values(row)
            if self._shown(place[1], variable)
        ]
        notes = self._table.notes()
        if not result:
            known = f"; the case's points and wells are {', '.join(self._places) or 'none'}"
            raise Fault(
                "", f"has no value that the model can be set beside. Left out: {'; '.join(notes) or 'blanks'}{known}"
            )
        self._file.warnings.extend(f"Left out: {note}." for note in notes)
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
        shown = isinstance(probe, PointProbe) or variable not in ("pressure_head", "saturation")
        if not shown:
            self._left["what a pumped well does not show", variable] += 1
        return shown

    def _place(self, row: Row) -> tuple[str, Where] | None:
        """A point or a well of the case; else the place that the row's coordinates give."""
        name, length = self._cell(row, "name"), self._survey.units.length.size.value
        alike = [known for known in self._places if squeezed(known) == squeezed(name)]
        if name in self._places or len(alike) == 1:
            return self._places[name if name in self._places else alike[0]]
        roles = [role for role in ("x", "y", "z", "bottom", "top") if self._cell(row, role)]
        if not {"x", "y", "z"} & set(roles):
            if not name:
                raise Fault(f"line {row.line}", "has no name of a well; fill it in, or remove the row")
            self._left["names that are no point or well of the case", name] += 1
            return None
        numbers = lengths(self._sheet, [self._columns[role] for role in roles], length, rows=[row])[0] / length
        given = dict(zip(roles, numbers.tolist(), strict=True))
        name = name or ", ".join(f"{number:.10g}" for number in numbers)
        screen = sorted([given.pop("bottom"), given.pop("top")]) if {"bottom", "top"} <= set(given) else None
        point = {axis: given[axis] for axis in "xyz" if axis in given and not (screen and axis == "z")}
        try:
            if screen and screen[0] == screen[1]:
                point, screen = point | {"z": screen[0]}, None
            self._places[name] = name, self._survey.locate(Point(**point), screen)
        except (Fault, ValidationError) as fault:
            if "is missing" in str(fault):
                raise Fault(f"line {row.line}", f"{getattr(fault, 'key', '')[-1:]} {fault}") from None
            self._left["places outside the " + ("mesh" if self._survey.heads else "model"), name] += 1
            return None
        return self._places[name]
