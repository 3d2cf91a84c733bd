"""The answer of a numerical run."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from rtsim.case.build.probes import MassProbe, PlaneProbe, PlumeProbe, PointProbe, PoolProbe, VentProbe, WellProbe
from rtsim.case.schema.reactions import Reaction
from rtsim.case.species.redox import PATHWAYS
from rtsim.reports.answer.courses import Observed, leading_of_each, told
from rtsim.reports.answer.receptors import receptor_statements
from rtsim.reports.answer.statements import Answer, Clock, Statement, amount, notes_of, place
from rtsim.reports.answer.targets import ERRORS, NO_ERRORS, NO_TARGET, on_targets, to_check
from rtsim.reports.drawing import number
from rtsim.reports.numerical.views import clock_of
from rtsim.reports.review.findings import Findings
from rtsim.reports.review.numerical import origin
from rtsim.results.numerical.history import History
from rtsim.results.numerical.observing import Observer
from rtsim.results.numerical.plumes import verdicts

# Electron acceptors and what becomes of them, which are not contaminants if the case has others.
BACKGROUND = {*PATHWAYS, *(one.product for one in PATHWAYS.values()), "CO2", "HCO3", "Cl", "H2O"}
MOST_PLUMES, MOST_WELLS = 3, 2


def numerical_answer(observer: Observer, history: History, summary: dict[str, Any], review: Findings) -> Answer:
    clock, species = clock_of(observer), contaminants(observer, history)
    targets = [*on_targets(review, clock), *receptor_statements(summary, clock, review.decisions)]
    rows = [one.outcome.row for one in review.estimates]
    plumes = [probe.species for probe in observer.case.probes.values() if isinstance(probe, PlumeProbe)]
    wanted, observed = [*(row[2] for row in rows), *plumes], list(_observed(observer, history, species))
    wanted += filter(None, [main_species(observer, history, review)])
    wells = [name for name, probe in observer.case.probes.items() if isinstance(probe, WellProbe)]
    places = [*(row[1] for row in rows), *wells[:MOST_WELLS]]

    def of_kinds(*kinds: str) -> list[Observed]:
        return leading_of_each(kinds, observed, wanted, places)

    chosen = of_kinds("air", "concentration", "discharge", "pool")
    chosen = chosen or of_kinds("mass", "napl") or of_kinds("gas") or of_kinds("head", "water")
    statements = [*(told(one, clock) for one in chosen), *_plumes(observer, history, clock)]
    statements += _napl(observer, history, clock)
    notes = [ERRORS if review.accuracy else NO_ERRORS] * bool(observed or plumes)
    notes += notes_of(statements)
    notes += [NO_TARGET] * (bool(species) and not any(one.standing for one in targets))
    if not observer.case.probes:
        statements += _unobserved(observer, history, species, clock)
        notes = ["The case has no [observations], so no value has an estimate of its numerical error."]
    return Answer([*targets, *statements], to_check(summary["warnings"], review), " ".join(notes))


def main_species(observer: Observer, history: History, review: Findings) -> str | None:
    """Choose the species to lead with: that of an outcome, or of an observed plume, or the most concentrated."""
    names = [one.outcome.row[2] for one in review.estimates]
    names += [probe.species for probe in observer.case.probes.values() if isinstance(probe, PlumeProbe)]
    peaks = {name: max(own[name].max() for _, own in history.pictures) for name in contaminants(observer, history)}
    names += sorted(peaks, key=lambda name: -peaks[name])
    return next((name for name in names if name in observer.dissolved), None)


def contaminants(observer: Observer, history: History) -> list[str]:
    """List the species that the sources and boundaries bring, and their products in the case's own reactions.

    Electron acceptors and the major ions are left out if others remain. With no source, any dissolved species counts.
    """
    case, transport = observer.case, observer.case.problem.transport
    assert history.last is not None
    names = origin(case, transport, history.last)[1] if transport else []
    written = [one.equation for one in case.site.chemistry.schemes if isinstance(one.table, Reaction)]
    natural = {*BACKGROUND, *(transport.geochemistry.carriers if transport and transport.geochemistry else ())}
    for boundary in transport.boundaries if transport and names else ():
        fed = (name for name, one in (boundary.inflow | boundary.fixed).items() if max(one.values) > 0)
        names += [name for name in fed if name in observer.dissolved and name not in (*names, *natural)]
    for name in names:  # which grows down a chain
        for products in (one.products for one in written if name in one.reactants):
            names += [one for one in products if one in observer.dissolved and one not in names]
    choices = [[name for name in among if name not in natural] for among in (names, observer.dissolved)]
    return choices[0] or names or choices[1] or observer.dissolved


def _observed(observer: Observer, history: History, species: list[str]) -> Iterator[Observed]:
    times = history.times if observer.case.problem.outputs else np.zeros(0)
    highest = {name: max(fields[name].max() for _, fields in history.pictures) for name in species}
    for (name, variable), unit in history.units.items():
        probe, kind, what = observer.case.probes.get(name), "", variable
        if isinstance(probe, PointProbe | WellProbe) and variable in (*species, "head"):
            kind, what = ("head", "the head") if variable == "head" else ("concentration", variable)
        elif isinstance(probe, PointProbe) and variable == "gas_pressure":
            kind, what = "gas", "the pressure of the soil gas"
        elif isinstance(probe, PointProbe) and variable == "napl_saturation":
            kind, what = "napl", "the NAPL's saturation"
        elif isinstance(probe, VentProbe) and name.startswith("building:") and variable in species:
            kind, what = "air", f"{variable} in the air"
        elif isinstance(probe, PlaneProbe) and variable in (*species, "water"):
            kind, what = "water" if variable == "water" else "discharge", f"the discharge of {variable}"
        elif isinstance(probe, PoolProbe) and variable in ("area", "volume"):
            kind, what = "pool", f"the NAPL's {variable}"
        elif isinstance(probe, MassProbe) and variable in species:
            kind, what = "mass", f"the {'content' if probe.soil else 'mass'} of {variable}"
        if kind:
            last = times[-1] if len(times) else None
            errors = history.accuracy.at(last, name, variable), history.accuracy.of_peak(name, variable)
            subject = f"At {place(name)}, {what}"
            source = highest[variable] if kind == "concentration" else 0.0
            yield Observed(name, variable, kind, subject, unit, times, history.series(name, variable), *errors, source)


def _plumes(observer: Observer, history: History, clock: Clock) -> Iterator[Statement]:
    last, unit = history.moments[-1].time, observer.units.length.text
    end = "" if last is None else f" {clock.at(last)}"
    for name, verdict in list(verdicts(observer, history).items())[:MOST_PLUMES]:
        probe = observer.case.probes[name]
        assert isinstance(probe, PlumeProbe)
        level = amount(probe.threshold / observer.concentration[probe.species], observer.units.concentration.text)
        plume = f"plume of {probe.species} over {level}"
        length = amount(verdict.length, unit, history.accuracy.at(last, name, "length"))
        if verdict.word == "unknown":
            text = (
                f"The {plume} reaches the edge of the model{end}, so it is longer than {amount(verdict.length, unit)}."
            )
        elif verdict.length == 0:
            start = f"{observer.domain.names[probe.axis]} = {number(probe.origin / observer.length, 9)} {unit}"
            text = f"No {plume} reaches beyond {start}{end}."
        else:
            text = f"The {plume} is {length} long{end}" + f", and is {verdict.word}" * (last is not None) + "."
        if verdict.longest > 1.05 * verdict.length:
            text += f" At its longest it was {amount(verdict.longest, unit, history.accuracy.of_peak(name, 'length'))}."
        yield Statement(text)


def _napl(observer: Observer, history: History, clock: Clock) -> Iterator[Statement]:
    transport, (first, *_, last) = observer.case.problem.transport, [history.moments[0], *history.moments]
    if not (transport and transport.napl) or transport.napl.mobile or first.napl is None or last.time is None:
        return
    masses = np.array([transport.species[one].molar_mass for one in transport.napl.components])
    share = float(masses @ last.napl / (masses @ first.napl)) if first.napl.any() else 0.0
    left = f"About {number(100 * share, 2 if share < 0.99 else 4)}% of the NAPL's mass" if share else "No NAPL"
    yield Statement(f"{left} is left {clock.at(last.time)}.")


def _unobserved(observer: Observer, history: History, species: list[str], clock: Clock) -> Iterator[Statement]:
    """Describe the final fields, for a case with no observations."""
    (time, fields), units = history.pictures[-1], observer.units
    end = "" if time is None else f" {clock.at(time)}"
    for name in sorted(species, key=lambda name: -fields[name].max())[:2]:
        highest = amount(fields[name].max(), units.concentration.text)
        yield Statement(f"The highest concentration of {name} in any cell is about {highest}{end}.")
    if not species:
        lowest, highest = (number(way(fields["head"])) for way in (np.min, np.max))
        yield Statement(f"The heads lie between about {lowest} and {highest} {units.length.text}{end}.")
