"""The report's section on the ecosystem: its tables, and the notes on the model's limitations."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from rtsim.case.receptors.ecosystem import PREFIX, percent_change
from rtsim.receptors.food_web import DAY
from rtsim.reports.drawing import Picture, number, unit_label, with_error
from rtsim.reports.layout import Listing, Notes, cell
from rtsim.reports.receptors import ecosystem_figures as figures
from rtsim.results.receptors.ecosystem import EcosystemLog
from rtsim.results.receptors.log import ReceptorLog

if TYPE_CHECKING:
    from rtsim.receptors.course import Course

OF_ALL = (
    "The equations hold for neutral organic chemicals. The organisms do not deplete the water, and the products of "
    "biotransformation are not followed. Nutrients and oxygen are not simulated."
)
OF_A_COMMUNITY = (
    "There are no life stages, no drift and no migration, so recovery is likely too slow. The death rate goes on "
    "killing for as long as a residue lasts, which is the cautious side. Trust the difference from the control more "
    "than the biomass itself."
)
OF_THE_TYPICAL = (
    "The temperate stream's community is plausible, not calibrated: nobody's counts stand behind it. It produces "
    "about 490 g/m² of plants a year, 92 of invertebrates and 3 of fish. Its winter lows are deeper, and its "
    "macrophytes turn over faster, than in real streams."
)


def section(log: ReceptorLog) -> Iterator[Picture | Listing | Notes]:
    if (living := log.living) is None:
        return
    given, course = living.ecosystem.given, living.course
    grows = course is not None and given.grows
    yield figures.web(living, log.scales)
    yield from (_residues(log, living, *one) for one in living.ecosystem.species)
    yield figures.residues(living, log.scales)
    if course is not None:
        yield figures.residues_in_time(living, course, log.scales)
        if grows:
            yield from (
                figures.biomass(living, course, log.scales),
                _community(log, living),
                _half_lives(living, course),
            )
        yield _budgets(living)
    elif living.ecosystem.feels.any():
        yield _community(log, living)
    yield Notes([OF_ALL, *[OF_A_COMMUNITY] * grows, *[OF_THE_TYPICAL] * bool(grows and given.community)])


def _residues(log: ReceptorLog, living: EcosystemLog, place: int, species: int, name: str) -> Listing:
    """Return the table of one species' residues and bioaccumulation factors by group.

    `place` is the species' index among those that the ecosystem follows, and `species` its index among all.
    """
    ecosystem, scales, values, is_steady = living.ecosystem, log.scales, living.values, living.course is None
    size, litres, rows = scales.size("residue", species), scales.size("partition"), []
    for group in ecosystem.shown:
        label, residue, baf = (
            ecosystem.places[group],
            values["residue"][place, group],
            values["baf"][place, group] / litres,
        )
        end = scales.time(log.last_time)
        error = log.accuracy.of_peak(label, name) if is_steady else log.accuracy.at(end, label, f"{name}:mean")
        row = [ecosystem.web.names[group], with_error(residue / size, error), number(baf)]
        row.append(number(baf / (ecosystem.web.lipid[group] or math.nan)))
        if is_steady:
            share = values["from_food"][place, group] / (residue or math.nan)
            row += [number(values["bcf"][place, group] / litres) if group else "–", number(100 * share, 3)]
        else:
            row.append(number(values["highest_residue"][place, group] / size))
        rows.append(row)
    unit, water = unit_label(scales.unit("residue")), values["water"][place] / scales.size("concentration", species)
    header = ["Group", f"Residue ({unit})", "BAF (L/kg)", "BAF per lipid (L/kg)"]
    header += ["BCF (L/kg)", "From food (%)"] if is_steady else [f"Highest ({unit})"]
    when = ", as means of the last year" if not is_steady else ", at its highest" * (not log.steady)
    caption = f"{name} per wet mass{when}. The water has {number(water)} {unit_label(scales.unit('concentration'))}"
    return Listing(caption, header, rows)


def _community(log: ReceptorLog, living: EcosystemLog) -> Listing:
    """Return the table of toxic effects by group. For the dynamic model it also has the changes of biomass."""
    ecosystem, values, rows = living.ecosystem, living.values, []
    columns = {"C/LR": values["toxic_units"]}
    if living.course is not None:
        columns |= {"Growth lost": values["growth"], "Reproduction lost": values["reproduction"]}
        columns["Deaths (1/day)"] = values["death"] * DAY
    for group in ecosystem.shown:
        row = [ecosystem.web.names[group]]
        if living.course is not None:
            masses = [values[key][group] for key in ("control", "biomass")]
            change = float(percent_change(*masses))
            row += [
                *(number(one / log.scales.size("biomass")) for one in masses),
                number(change, 3) if change else "none",
            ]
        rows.append(row + [number(own[group], 2) if ecosystem.feels[group] else "–" for own in columns.values()])
    header = ["Group", *(["Control (g/m²)", "Exposed (g/m²)", "Change (%)"] if living.course else []), *columns]
    caption = "The last year's mean dry biomass, and its highest effects" if living.course else "Effects"
    worst = frozenset(at for at, row in enumerate(rows) if row[0] == living.summary.get("most_sensitive"))
    return Listing(
        f"{caption}. C/LR is the residue over the lethal one; the most sensitive group is marked",
        header,
        rows,
        1,
        worst,
    )


def _half_lives(living: EcosystemLog, course: "Course") -> Listing:
    """Return the table of the times in which the water and the bed lose 50% and 95% of each species."""
    rows = []
    for where, rates, size, unit in zip(
        ("water", "bed"), course.loss_rates(), (60.0, DAY), ("minutes", "days"), strict=True
    ):
        for place, _, name in living.ecosystem.species:
            times = 1 / (np.array([rates[:, place].max(), rates[:, place].min()]) * size)
            spans = (" to ".join(dict.fromkeys(number(one, 2) for one in math.log(share) * times)) for share in (2, 20))
            rows.append([name, where, unit, *spans])
    return Listing(
        "How fast the reach loses the chemical, over the last year",
        ["Species", "From the", "Unit", "Half-life", "Time to 95% loss"],
        rows,
        3,
    )


def _budgets(living: EcosystemLog) -> Listing:
    rows = [
        [quantity.removeprefix(PREFIX), line, unit_label(unit), number(amount)]
        for _, quantity, line, amount, _, unit in living.budget
    ]
    rows += [
        [name.removeprefix(PREFIX), "balance error", "", cell(float(f"{error:.0e}"))]
        for name, error in living.balance_errors.items()
    ]
    return Listing("Budgets of the whole run; gains are positive", ["Of", "Line", "Unit", "Amount"], rows, 3)
