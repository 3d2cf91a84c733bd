"""The results of an ecosystem: its table, summary, budgets and warnings."""

import math
from collections.abc import Iterator, Sequence
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from rtsim.case.receptors.assessment import Assessment
from rtsim.case.receptors.ecosystem import PREFIX, Ecosystem, percent_change
from rtsim.core.state import Variable
from rtsim.results.screening.scales import Scales
from rtsim.results.tables import TableWriter

if TYPE_CHECKING:
    from rtsim.receptors.course import Course, Samples

COLUMNS = ("time", "name", "variable", "residue", "unit", "baf", "biomass", "control")
COLUMNS_OF_EFFECTS = ("toxic_units", "growth_effect", "reproduction_effect", "death_rate")
DEPLETING = 0.05  # the fraction of the stream's load that the organisms may take up without a warning


class EcosystemLog:
    """The results of an ecosystem, which `finish` fills in at the end of a run.

    For the steady food web, `values` holds each species' values when its residue is highest, and the toxic units when
    they are. For the dynamic model it holds the means of the last year, and the maxima of the toxic effects in it.
    """

    def __init__(self, ecosystem: Ecosystem, course: "Course | None", scales: Scales) -> None:
        self.ecosystem, self.course, self._scales = ecosystem, course, scales
        self.values: Samples = {}
        self._times: list[float | None] = []  # of the steady web's `values`, by species, in the case's unit
        self.summary: dict[str, Any] = {"model": ecosystem.given.model}
        self.budget: list[tuple[Any, ...]] = []  # rows of budget.csv
        self.balance_errors: dict[str, float] = {}
        self.warnings: list[str] = []

    @property
    def STATE(self) -> tuple[Variable, ...]:
        names = {"state": "state", "times": "times", "added": "added", "highest_water": "water", "passed": "passed"}
        names |= {"last_year": "last_year", "samples": "kept"}
        return tuple(Variable(name, f"course.{attribute}") for name, attribute in names.items() if self.course)

    def finish(self, folder: Path, worst: Sequence[tuple[Assessment, int]]) -> None:
        """Write ecosystem.csv, and fill in the values, the summary, the budget and the warnings.

        The steady food web is evaluated at the `worst` times: one for each species, and last one for the toxic units.
        """
        ecosystem, course = self.ecosystem, self.course
        if course is None:
            self._take_steady(folder, worst)
        else:
            year = course.final()
            self.values = {name: values[0] for name, values in year.mean.items()}
            self.values |= {name: year.highest[name][0] for name in ("toxic_units", "growth", "reproduction", "death")}
            self.values["highest_residue"] = year.highest["residue"][0]
            self._write(folder, course.kept["time"].tolist(), course.kept)
            self._keep_books(course)
            self.summary["error"] = float(f"{course.error():.2g}")
        self.summary |= self._described()
        unharmed = [name for name, feels in zip(ecosystem.web.names[1:], ecosystem.feels[1:], strict=True) if not feels]
        if unharmed and (ecosystem.feels.any() or (course is not None and ecosystem.given.grows)):
            self.warnings.append(f"With no toxicity value, these groups feel no effect: {', '.join(unharmed)}.")

    def _take_steady(self, folder: Path, worst: Sequence[tuple[Assessment, int]]) -> None:
        times, by_time = [one.times[at] for one, at in worst], dict[float | None, "Samples"]()
        for one, at in sorted(worst, key=lambda pair: pair[0].times[pair[1]] or 0.0):
            samples = self.ecosystem.steady_samples(one.concentrations, len(one.times))
            by_time[one.times[at]] = {name: values[at] for name, values in samples.items()}
        last = by_time[times[-1]]
        self.values = {
            name: values
            if name == "toxic_units"
            else np.array([by_time[one][name][at] for at, one in enumerate(times[:-1])])
            for name, values in last.items()
        }
        self._write(folder, list(by_time), {name: np.array([one[name] for one in by_time.values()]) for name in last})
        self._times = list(map(self._scales.time, times))
        self.summary["time"] = self._times[0]

    def _write(self, folder: Path, times: list[float | None], samples: "Samples") -> None:
        """Write ecosystem.csv, with a row for each time, group and species."""
        ecosystem, scales, blank = self.ecosystem, self._scales, np.full(samples["toxic_units"].shape, np.nan)
        grows = self.course is not None and ecosystem.given.grows
        masses = [samples[key] / scales.size("biomass") if grows else blank for key in ("biomass", "control")]
        harm = [
            samples.get(key, blank) * np.where(ecosystem.feels, 1, np.nan)
            for key in ("toxic_units", "growth", "reproduction", "death")
        ]
        rest, unit = np.stack([*masses, *harm[:3], harm[3] * scales.duration], axis=-1).tolist(), scales.unit("residue")
        sizes = np.array([[scales.size("residue", species)] for species in ecosystem.followed])
        residues, factors = (samples["residue"] / sizes).tolist(), (samples["baf"] / scales.size("partition")).tolist()
        places, species = ecosystem.places, ecosystem.species
        with closing(TableWriter(folder / "ecosystem.csv", *COLUMNS, *COLUMNS_OF_EFFECTS)) as table:
            for at, time in enumerate(map(scales.time, times)):
                for group in ecosystem.shown:
                    for place, _, name in species:
                        own = residues[at][place][group], unit, factors[at][place][group]
                        table.add(time, places[group], name, *own, *rest[at][group])

    def _keep_books(self, course: "Course") -> None:
        """Fill in the budget rows and balance errors, and warn if uptake would deplete the stream."""
        ecosystem, time = self.ecosystem, self._scales.time(float(course.times[-1]))
        quantities = [("biomass", "kg/m^2"), *((name, "mol/m^2") for *_, name in ecosystem.species)]
        books = list(zip(quantities, course.books(), course.balance_errors(), strict=True))
        for (name, unit), (gains, first, last), error in books[not ecosystem.given.grows :]:
            rows = [
                *((line, gain) for line, gain in gains.items() if gain),
                ("stored:at first", first),
                ("stored:now", last),
            ]
            self.budget += [(time, PREFIX + name, line, amount, math.nan, unit) for line, amount in rows]
            self.balance_errors[PREFIX + name] = error
        for (*_, name), share in zip(ecosystem.species, course.depletion(), strict=True):
            if share > DEPLETING:
                self.warnings.append(
                    f"The ecosystem takes up {share:.0%} of the {name} that the stream carries, but does not deplete "
                    "its water. So the residues are overstated."
                )

    def _described(self) -> dict[str, Any]:
        """Return the summary's entries: the highest residues, the most sensitive group and the changes of biomass."""
        ecosystem, values, names = self.ecosystem, self.values, self.ecosystem.web.names
        result: dict[str, Any] = {"residues": dict(self._highest_residues())}
        if ecosystem.feels.any():
            group = int(values["toxic_units"].argmax())
            result |= (
                {"most_sensitive": names[group], "toxic_units": float(values["toxic_units"][group])} if group else {}
            )
        if self.course is not None and ecosystem.given.grows:
            changes = percent_change(values["biomass"], values["control"])
            result["changes"] = dict(zip(names[1:], changes[1:].tolist(), strict=True))
            result["similarity"] = float(values["similarity"])
        return result

    def _highest_residues(self) -> Iterator[tuple[str, dict[str, Any]]]:
        """Yield each species' name, with the group of organisms that has its highest residue and that residue."""
        for place, species, name in self.ecosystem.species:
            group = 1 + int(self.values["residue"][place, 1:].argmax())
            residue = self.values["residue"][place, group] / self._scales.size("residue", species)
            when = {"time": self._times[place]} if self._times and self._times[place] is not None else {}
            yield name, {"group": self.ecosystem.web.names[group], "residue": float(residue), **when}
