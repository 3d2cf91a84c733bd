"""The answer of a screening case."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from rtsim.case.screening.case import ScreeningCase
from rtsim.reports.answer.courses import Observed, leading_of_each, told
from rtsim.reports.answer.receptors import receptor_statements
from rtsim.reports.answer.statements import Answer, Clock, amount, notes_of
from rtsim.reports.answer.targets import NO_TARGET, on_targets, to_check
from rtsim.reports.review.findings import Findings
from rtsim.results.screening.scales import Scales
from rtsim.screening.base.model import Place, Reading

FORMULA = "These values come from a formula, and hold as far as its assumptions do."
OWN_PLACES = {"source": "At the source", "top": "At the top of the aquifer", "layer": "In the layer"}
OWN_PLACES |= {"skimmer": "At the skimmer"}
OF_SPECIES = {
    "concentration": "",
    "discharge": "the discharge of ",
    "mass": "the mass of ",
    "time": "the travel time of ",
}
OF_SPECIES |= {"rate": "the decay rate of ", "number": "the mole fraction of "}
MOST_OWN = 4


def screening_answer(case: ScreeningCase, readings: list[Reading], summary: dict[str, Any], review: Findings) -> Answer:
    """Build the answer from the `readings` of the screening model itself, without those of receptors."""
    scales = Scales(case)
    clock = Clock(scales.unit("time"), scales.duration, is_transient=bool(case.model.times))
    targets = [*on_targets(review, clock), *receptor_statements(summary, clock, review.decisions)]
    rows, names = [one.outcome.row for one in review.estimates], {place.name for place in case.places}
    observed, wanted = list(_observed(case, readings)), species_order(case, review)

    def chosen(among: list[Observed]) -> list[Observed]:
        return leading_of_each(dict.fromkeys(one.kind for one in among), among, wanted, [row[1] for row in rows])

    at_places = chosen([one for one in observed if one.place in names])
    statements = [told(one, clock) for one in at_places or chosen(observed)[:MOST_OWN]]
    notes = [FORMULA, *notes_of(statements)]
    notes += [NO_TARGET] * (bool(at_places) and not any(one.standing for one in targets))
    return Answer([*targets, *statements], to_check(summary["warnings"], review), " ".join(notes))


def species_order(case: ScreeningCase, review: Findings) -> list[str]:
    """List the species in order of interest: those of outcomes, those with an observed plume, the rest."""
    names, plumes = case.model.names, (place.species for place in case.places if place.kind == "plume")
    wanted = [*(one.outcome.row[2] for one in review.estimates), *(names[place] for place in plumes), *names]
    return [name for name in dict.fromkeys(wanted) if name in names]


def _observed(case: ScreeningCase, readings: list[Reading]) -> Iterator[Observed]:
    scales, model, places = Scales(case), case.model, {place.name: place for place in case.places}
    courses = {(one.name, one.variable): one for one in model.courses(case.places)}
    for (name, variable), last in {(one.name, one.variable): one for one in readings if one.judged}.items():
        size, times, values = scales.size(last.kind, last.species), [last.time] * bool(last.time), [last.value]
        if (course := courses.get((name, variable))) is not None and last.time:
            earlier = course.times < last.time
            clean = [0.0] * bool(name in places and course.times[0] > 0)  # a formula starts from clean ground
            times, values = [*clean, *course.times[earlier], *times], [*clean, *course.values[earlier], *values]
        highest = model.highest if last.kind == "concentration" else None
        source = 0.0 if highest is None else np.nan_to_num(highest[last.species or 0]) / size
        yield Observed(
            name,
            variable,
            last.kind,
            _subject(case, last, places.get(name)),
            scales.unit(last.kind),
            np.array(times, dtype=float) / scales.duration,
            np.array(values) / size,
            source=float(source),
        )


def _subject(case: ScreeningCase, reading: Reading, place: Place | None) -> str:
    if place is not None and place.kind == "plume":
        scales = Scales(case)
        level = amount(place.threshold / scales.size("concentration", place.species), scales.unit("concentration"))
        return f"The length of the plume of {case.model.names[place.species]} over {level}"
    kind, _, own = reading.name.partition(":")
    where = f"By the method “{own}”" if kind == "fit" else OWN_PLACES.get(kind, f"At “{reading.name}”")
    where = f"At “{reading.name}”" if place else where
    if reading.species is not None and reading.kind in OF_SPECIES:
        return f"{where}, {OF_SPECIES[reading.kind]}{case.model.names[reading.species]}"
    words = {"water": "flow of water", "lifetime": "NAPL's lifetime", "recoverable": "recoverable volume"}
    owner, _, variable = reading.variable.rpartition(":")
    return f"{where}, the " + "NAPL's " * (owner == "napl") + f"{words.get(variable, variable.replace('_', ' '))}"
