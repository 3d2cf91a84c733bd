"""The values of a case that can change while it runs, found by their keys."""

import math
from collections.abc import Iterable, Iterator
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any

from pydantic import TypeAdapter, ValidationError

from rtsim.case import values
from rtsim.case.build.gas import gas_moles
from rtsim.case.build.transport import in_moles
from rtsim.case.paths import joined, key_parts
from rtsim.case.schema import Change
from rtsim.case.schema.buildings import AbsolutePressure, GasRate, UnderPressure, check_pressure
from rtsim.case.schema.lnapl import Release
from rtsim.case.site.site import Site
from rtsim.core.schedule import JUST_AFTER_ZERO, Schedule
from rtsim.engines.interface import Problem
from rtsim.flow.problem import TABLES, Well
from rtsim.io.faults import Fault

# The schema type that validates each kind of value.
KINDS: dict[str, Any] = dict.fromkeys(("head", "pressure_head", "stage", "elevation"), values.Level)
KINDS |= {"flux": values.Flux, "recharge": values.Flux, "rain": values.Wetting, "evaporation": values.Wetting}
KINDS |= {"rate": values.Discharge, "spill": Release, "mass_rate": values.MassRate, "atmosphere": values.GasLevel}
KINDS |= {"transpiration": values.Wetting}
KINDS |= dict.fromkeys(("concentration", "fixed_concentration"), values.Concentration)
OF_GAS = {"gas_pressure": AbsolutePressure, "gas_rate": GasRate, "under_pressure": UnderPressure}
KINDS |= OF_GAS
INNER = {"general_head": "head", "river": "stage", "drain": "elevation"}
NO_INFLOW = (None, "free_drainage", "drain", "seepage")
MOST_LISTED = 8


@dataclass(frozen=True, eq=False)
class Input:
    """One value that can change during a run, such as a well's rate or the concentration of a species in an inflow."""

    kind: str
    schedules: dict[str, Schedule]  # the problem's own objects, by species; under "" for a flow input
    species: str = ""
    floor: float = -math.inf  # of a drain along a line: the lowest elevation that its cells were chosen for

    @property
    def is_of_water(self) -> bool:
        """Whether the input drives the flow of water or NAPL, and not that of gas or a species."""
        return not self.species and self.kind not in OF_GAS

    @property
    def schedule(self) -> Schedule:
        return self.schedules.get(self.species) or Schedule.constant(0.0)


def changeable(problem: Problem) -> Problem:
    """Return the problem with copies of its schedules, so that a change does not reach the case or its other runs."""

    def own(owner: Any) -> Any:
        given = vars(owner).items()
        single = {name: copy(one) for name, one in given if isinstance(one, Schedule)}
        groups = {name: {key: copy(each) for key, each in one.items()} for name, one in given if isinstance(one, dict)}
        return replace(owner, **single, **groups)

    flow, transport = problem.flow, problem.transport
    napl = flow.napl and replace(flow.napl, spills=list(map(own, flow.napl.spills)))
    gas = flow.gas and replace(flow.gas, vents=list(map(own, flow.vents)))
    flow = replace(flow, conditions=list(map(own, flow.conditions)), napl=napl, gas=gas)
    if transport:
        boundaries, sources = list(map(own, transport.boundaries)), list(map(own, transport.sources))
        transport = replace(transport, boundaries=boundaries, sources=sources)
    return replace(problem, flow=flow, transport=transport, jumps=set(problem.jumps))


class Changes:
    """Finds a problem's changeable inputs by key path, and sets them from a given time on.

    The problem is altered in place, so it must come from `changeable`. Bad keys and values raise Fault.
    """

    def __init__(self, site: Site, problem: Problem) -> None:
        self._site, self._problem = site, problem

    @cached_property
    def inputs(self) -> dict[str, Input]:
        """Every input that can change, by key path."""
        found = (*self._of_water(), *self._of_gas(), *self._of_solutes())
        return {_key(parts): one for parts, one in found}

    def _of_water(self) -> Iterator[tuple[tuple[str, ...], Input]]:
        flow = self._problem.flow
        for condition in () if flow.record else (*flow.conditions, *(flow.napl.spills if flow.napl else ())):
            table, _, name = condition.term.partition(":")
            if table != "boundary":
                key = "transpiration" if table == "roots" else "rate"
                if not (isinstance(condition, Well) and condition.origins):
                    yield (TABLES[table], name, key), Input("spill" if table == "spill" else key, {"": condition.value})
                continue
            given = self._site.document.boundaries[name]
            kinds = ("rain", "evaporation") if given.condition in ("rain", "evaporation") else (str(given.condition),)
            for kind, schedule in zip(kinds, condition.schedules, strict=True):
                if kind in INNER and getattr(getattr(given, kind), INNER[kind]):
                    floor = min(schedule.values) if kind == "drain" and given.line is not None else -math.inf
                    yield ("boundaries", name, kind, INNER[kind]), Input(INNER[kind], {"": schedule}, floor=floor)
                elif kind in KINDS and getattr(given, kind):
                    yield ("boundaries", name, kind), Input(kind, {"": schedule})

    def _of_gas(self) -> Iterator[tuple[tuple[str, ...], Input]]:
        for vent in self._problem.flow.vents:
            kind, _, name = vent.term.partition(":")
            if getattr(getattr(self._site.document, TABLES[kind])[name], vent.kind, None):
                yield (TABLES[kind], name, vent.kind), Input(vent.kind, {"": vent.value})

    def _of_solutes(self) -> Iterator[tuple[tuple[str, ...], Input]]:
        if (transport := self._problem.transport) is None:
            return
        dissolved = [one.name for one in transport.shown_species if not one.solid]
        groups: list[tuple[str, str, str, dict[str, Schedule], Iterable[str]]] = []
        for boundary in transport.boundaries:
            kind, _, name = boundary.term.partition(":")
            if kind == "roots" or boundary.is_neutral:
                continue
            table, given = ("wells", None) if kind == "well" else ("boundaries", self._site.document.boundaries[name])
            free = [one for one in dissolved if one not in boundary.fixed]
            is_fed = given is None or given.is_package or given.condition not in (*NO_INFLOW, "evaporation")
            if boundary.links is not None and is_fed:
                own = [one for one in free if one in boundary.inflow or one not in boundary.auxiliary]
                groups.append((table, name, "concentration", boundary.inflow, own))
            if boundary.atmosphere is not None:
                volatile = [one.name for one in transport.species if one.henry > 0 and one.name in free]
                groups.append((table, name, "atmosphere", boundary.atmosphere, volatile))
            groups.append((table, name, "fixed_concentration", boundary.fixed, boundary.fixed))
        for source in transport.sources:
            free = [one for one in dissolved if one not in source.fixed]
            groups.append(("sources", source.name, "mass_rate", source.mass_rate, free))
            groups.append(("sources", source.name, "fixed_concentration", source.fixed, source.fixed))
        for table, name, kind, schedules, names in groups:
            yield from (
                ((table, name, kind, species), Input(kind, schedules, species))
                for species in names
                if ":" not in species
            )

    def find(self, key: str) -> tuple[str, Input]:
        """Return the key path in its canonical form, and the input that it names."""
        parts = key_parts(key)
        if (one := self.inputs.get(path := _key(parts))) is None:
            own = [known for known in self.inputs if key_parts(known)[:2] == parts[:2]]
            choices = own or list(self.inputs) or ["nothing in this case"]
            listed = ", ".join(choices[:MOST_LISTED]) + " and others" * (len(choices) > MOST_LISTED)
            raise Fault(key, f"cannot change during a run; only {listed} can")
        if one.is_of_water and self._problem.flow.steady and not self._problem.flow.saturated:
            advice = 'set flow.steady = false and initial = "steady"'
            raise Fault(key, f"would move the water table, which needs transient flow; {advice}")
        return path, one

    def value(self, key: str, one: Input, text: Any) -> float:
        """Validate a new value for an input, as the user wrote it, and return it in SI units and moles."""
        if isinstance(text, dict | list):
            raise Fault(key, "takes one value with its unit; a series belongs in the case")
        try:
            value = TypeAdapter(KINDS[one.kind]).validate_python(text)
        except ValidationError as invalid:
            raise Fault(key, str(invalid.errors()[0]["ctx"]["error"])) from None
        check_pressure(one.kind, value, key)
        if one.kind == "elevation" and value < one.floor:
            warning = f"{key} is lowered below the cells that the drain was laid in, and cannot drain below those. "
            warning += "Give the elevation as a series in the case, so that the drain gets deeper cells."
            self._site.warnings += [warning] * (warning not in self._site.warnings)
        if one.kind == "gas_rate":
            return gas_moles(self._site, value)
        return in_moles(self._site, one.species, value) if one.species else float(value)

    def hold(self, one: Input, time: float, value: float) -> None:
        """Set an input to `value` from `time` on. A change at time zero does not affect the initial state."""
        one.schedules.setdefault(one.species, one.schedule).hold(max(time, JUST_AFTER_ZERO), value)
        self._problem.jumps.add(time)

    def apply(self, changes: Iterable[Change]) -> None:
        """Check the entries of the case's `[[changes]]`, and apply them in the order of time."""
        timeline, timed = self._site.timeline, []
        for number, change in enumerate(changes):
            if not self._problem.outputs:
                raise Fault("changes", 'need a [time] table; add one with, say, end = "10 year"')
            if (time := timeline.seconds(change.time, f"changes[{number}].time")) < 0:
                raise Fault(f"changes[{number}].time", "is before time.start; give that value in its own table")
            if time >= timeline.end:
                self._site.warnings.append(f"No effect, since the run ends before: changes[{number}].")
            try:
                key, one = self.find(change.key)
                timed.append((time, one, self.value(key, one, change.value)))
            except Fault as fault:
                raise Fault(f"changes[{number}]", f"{fault.key}: {fault}") from None
        for time, one, value in sorted(timed, key=lambda change: change[0]):
            self.hold(one, time, value)


def _key(parts: Iterable[str]) -> str:
    return reduce(joined, parts, "")
