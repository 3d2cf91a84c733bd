"""The computation of a comparison: solving the twins of a screening case, and judging its values against them."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from rtsim.case.screening.case import ScreeningCase
from rtsim.results.numerical.recorder import BALANCE_PROMISED
from rtsim.screening.base.model import RATIOS, Reading
from rtsim.screening.base.plume import PlumeModel
from rtsim.screening.base.profiles import Profile
from rtsim.screening.napl.pool_plume import PoolPlume
from rtsim.screening.napl.recovery import Recovery
from rtsim.screening.napl.source import NaplSource
from rtsim.screening.rates import Rates
from rtsim.screening.travel import Travel
from rtsim.studies.comparison.against import Theirs
from rtsim.studies.comparison.verdicts import UNCERTAIN, UNFINISHED, Verdict, judge
from rtsim.studies.twins.aquifer import AquiferInput
from rtsim.studies.twins.bench import Twin, TwinRunner
from rtsim.studies.twins.columns import rate_twins, travel_twins
from rtsim.studies.twins.findings import Answer, Findings, Key, Request
from rtsim.studies.twins.pathway import pathway_twins
from rtsim.studies.twins.plumes import plume_twins
from rtsim.studies.twins.receptors import receptor_twins, stream_profiles
from rtsim.studies.twins.recovery import recovery_twins
from rtsim.studies.twins.sources import pool_twins

ABSENT = 1e-6  # of the largest value of any species: the least yardstick of one that is next to absent
WARNINGS = {
    UNCERTAIN: "The twin's own error is too large for a firm verdict at {}. That is usual at the fringe of a plume; "
    "--set compare.effort=10 refines further.",
    UNFINISHED: "At {}, the twin is still rising when its run ends, or its plume is longer than its grid, so the "
    "verdict may be too kind. For a depleting source, raise compare.napl.end.",
}


@dataclass(frozen=True, eq=False)
class Comparison:
    """The results of a comparison, before they are written. `theirs` holds another code's results, if any."""

    case: ScreeningCase
    readings: list[Reading]
    profiles: list[Profile]  # with the twins' curves
    answers: dict[Key, Answer]  # under the screening model's own assumptions
    verdicts: list[Verdict]
    twins: dict[str, Twin]
    theirs: Theirs | None
    warnings: list[str]

    @property
    def main_twin(self) -> Twin | None:
        """The twin that gives most of the values that the case observes."""
        stream = self.case.receptors.stream if self.case.receptors else None
        observed = {place.name for place in [*self.case.places, *(stream.places if stream else ())]}
        used = [one for one in self.verdicts if not one.dropped]
        used = [one for one in used if one.reading.name in observed] or used
        names = [one.answer.twin for one in used] or list(self.twins)
        return self.twins[max(names, key=names.count)] if names else None


def compare_case(
    case: ScreeningCase,
    readings: list[Reading],
    drops: Sequence[str] = (),
    theirs: Theirs | None = None,
    threads: int | None = None,
    tell: Callable[[str], None] = lambda _: None,
) -> Comparison:
    """Solve the twins of a screening case, and judge its `readings` against them.

    The twins first have the screening model's own assumptions. Each assumption in `drops` is then dropped alone, and
    finally all of them together. `tell` is called with a text on each run.
    """
    model, bench, lines = case.model, TwinRunner(case, threads, tell), list(case.model.profiles(case.places, readings))
    lines += stream_profiles(case.receptors)
    feeds: dict[frozenset[str], AquiferInput] = {}
    solved: dict[frozenset[str], Findings] = {}  # of the groundwater's twins, by the drops that affect them

    def ask(request: Request) -> Findings:
        """Return the findings of the groundwater's and the receptors' twins for one set of dropped assumptions."""
        if (own := request.keeping(model.droppable())).drops not in solved:
            solved[own.drops] = groundwater(own)
        found = Findings(
            dict(solved[own.drops].answers), {name: [*one] for name, one in solved[own.drops].curves.items()}
        )
        if case.receptors is not None:
            receptor_twins(bench, request, readings, found)
        return found

    def groundwater(request: Request) -> Findings:
        if isinstance(model, PoolPlume):
            return pathway_twins(bench, model, request)
        if isinstance(model, PlumeModel):
            return plume_twins(bench, model, request, feeds)
        if isinstance(model, NaplSource):
            return pool_twins(bench, model, request)[0]
        if isinstance(model, Recovery):
            return recovery_twins(bench, model, request)
        if isinstance(model, Travel):
            return travel_twins(bench, model, request)
        return rate_twins(bench, model, request) if isinstance(model, Rates) else Findings()

    own = Request(case.places, case.of_model(readings), lines)
    more = replace(own, places=own.places + theirs.places, readings=own.readings + theirs.readings) if theirs else own
    requests = [more]
    requests += [
        replace(own, drops=frozenset(some)) for some in [[drop] for drop in drops] + [list(drops)] * (len(drops) > 1)
    ]
    findings = [ask(request) for request in requests]
    yardstick = _yardsticks(case, readings, lines)
    verdicts = [
        judge(reading, found.answers[reading.key], request.dropped, yardstick(reading))
        for request, found in zip(requests, findings, strict=True)
        for reading in readings
        if reading.judged and reading.key in found.answers
    ]
    for line in lines:
        line.curves.extend(
            {curve.label: curve for found in findings for curve in found.curves.get(line.name, [])}.values()
        )
    warnings = list(theirs.warnings) if theirs else []
    if case.document.ecosystem and case.document.ecosystem.model == "dynamic":
        warnings.append('The dynamic ecosystem is not compared, since it is a twin itself. Set its model = "steady".')
    for building in case.receptors.buildings if case.receptors and {"column", "entry"} & set(drops) else ():
        if building.column.oxygen and building.column.oxygen.measured is not None:
            warnings.append(
                f"On open ground, the twin of {building.name} finds its own oxygen, and not the measured one."
            )
    for note, warning in WARNINGS.items():
        if names := list(dict.fromkeys(one.reading.name for one in verdicts if one.note == note)):
            warnings.append(warning.format(", ".join(names)))
    for twin in bench.twins.values():
        if (error := max(twin.balance_error.values())) > BALANCE_PROMISED:
            warnings.append(f"The balance error of the twin {twin.name} is {error:.1e}, over {BALANCE_PROMISED:.0e}.")
    return Comparison(case, readings, lines, findings[0].answers, verdicts, bench.twins, theirs, warnings)


def _yardsticks(case: ScreeningCase, readings: list[Reading], lines: list[Profile]) -> Callable[[Reading], float]:
    """Return a function that gives, for a reading, the value beside which it may be negligible.

    That is the largest value of its kind and species, since each species is solved to its own scale.
    """
    dilutions = {
        one.name: float(np.min(one.column.dilution)) for one in (case.receptors.buildings if case.receptors else ())
    }

    def family(reading: Reading) -> str:
        # The water at a pool is saturated, and would make its plume look negligible.
        return reading.kind + ":source" * (isinstance(case.model, PoolPlume) and reading.name.startswith("source:"))

    # The soil gas at a building's source counts as diluted by the ventilation, as indoor air must be.
    values = [
        (
            family(one),
            one.species,
            one.value * (dilutions.get(one.name, 1.0) if one.variable.endswith(":source") else 1),
        )
        for one in readings
        if not one.name.startswith("allowable:")
    ]
    for line in (one for one in lines if one.points is not None):
        values += [(line.kind, species, own.max()) for species, own in enumerate(line.curves[0].values)]
    largest: defaultdict[tuple[str, int | None], float] = defaultdict(float)
    for kind, species, value in values:
        for key in {(kind, species), (kind, None)} if math.isfinite(value) else ():
            largest[key] = max(largest[key], abs(value))

    def yardstick(reading: Reading) -> float:
        if reading.species is None and reading.kind not in RATIOS:
            return 0.0
        return max(largest[family(reading), reading.species], ABSENT * largest[family(reading), None])

    return yardstick
