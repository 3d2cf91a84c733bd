"""The steady food web against US EPA's KABAM, and the dynamic model against the steady web."""

from collections.abc import Iterator
from typing import Any

import numpy as np

import rtsim
from rtsim.arrays import Array
from rtsim.case.receptors.ecosystem import Ecosystem
from rtsim.case.screening.case import ScreeningCase
from rtsim.receptors import community
from rtsim.receptors.food_web import DAY, exposure, steady_residues

from .harness import CASES, About, Check, Evidence, Plot, beside

ABOUT = About(
    "A food web",
    "The standard pond of KABAM, without and with organic carbon in its water: by the steady web, and by the dynamic "
    "model with a fixed biomass. Then a living community in unchanging weather, against the steady web with its diets.",
    "The QA/QC runs 3 and 5 of US EPA's KABAM, at github.com/quanted/ubertool.",
)
CARBON = {"ecosystem.particulate_carbon": "5 mg/L", "ecosystem.dissolved_carbon": "0.5 mg/L"}
CLEAR = np.array([27298.25, 21064.70, 23677.96, 15548.81, 34713.19, 41049.67, 56331.87])  # µg/kg
WITH_CARBON = np.array([23153.74, 17866.58, 20249.07, 13296.94, 29645.00, 35078.13, 47974.99])
FROZEN: dict[str, Any] = {"temperature": "15.2 degC", "light": "212 W/m^2", "daylight": 0.7, "litter": "0.23 g/m^2/day"}
FROZEN |= {"reach.flow": "3700 m^3/day", "spin_up": 0}


def loaded(name: str, overrides: dict[str, Any]) -> tuple[ScreeningCase, Ecosystem]:
    case = rtsim.load(CASES / f"{name}.toml", overrides)
    assert isinstance(case, ScreeningCase) and case.receptors and case.receptors.ecosystem
    return case, case.receptors.ecosystem


def _pond(overrides: dict[str, Any]) -> tuple[Array, dict[str, float]]:
    """Each group's residue in µg/kg, and all that is read from the large fish."""
    case, ecosystem = loaded("food_web", overrides)
    found = {(one.name, one.variable): one.value for one in case.readings()}
    of_fish = {
        variable.partition(":")[2]: value for (name, variable), value in found.items() if name.endswith("large_fish")
    }
    return 0.3e9 * np.array([found[place, "pesticide"] for place in ecosystem.places[1:]]), of_fish


def _frozen_weather(log_kow: float, koc: float) -> float:
    """The largest relative difference of the settled residues from the steady web's, at the community's own rates."""
    overrides = {f"ecosystem.{key}": value for key, value in FROZEN.items()} | {"time": {"end": "40 year"}}
    overrides |= {
        "species.TCE.log_kow": log_kow,
        "species.TCE.koc": f"{koc} L/kg",
        "ecosystem.reach.load.TCE": "1 mg/day",
    }
    case, ecosystem = loaded("skensved_ecosystem", overrides)
    course = case.followed[1]
    assert course is not None
    now, (traits, diet, *_, reach) = (
        {key: values[-1] for key, values in course.last_year.items()},
        course.dynamics.community,
    )
    harm = np.array([now[key] for key in ("toxic_units", "growth", "reproduction", "death")])
    eating, rates, *_ = community.ecology(now["biomass"].copy(), harm, now["forcing"].copy(), traits, diet, reach)
    feeding, dilution = (
        eating * np.outer(traits[community.DRY], 1 / traits[community.DRY]),
        rates[0] + community.COLONISTS / now["biomass"],
    )
    exposed = exposure(ecosystem.web, ecosystem.kinetics, now["water"][None], now["pore_water"][None])
    steady = steady_residues(ecosystem.kinetics, feeding, dilution, exposed, now["residue"][None, :, 0])[0][0]
    return float(np.abs(now["residue"] / steady - 1).max())


def checks() -> Iterator[Evidence]:
    curves = {}
    for label, overrides, theirs in (("clear water", {}, CLEAR), ("with carbon", CARBON, WITH_CARBON)):
        for model in ("steady", "dynamic"):
            ours = _pond(overrides | {"ecosystem.model": model})[0]
            yield Check(f"{label}, {model}: largest difference", float(np.abs(ours / theirs - 1).max()), at_most=1e-5)
        curves[label] = np.arange(1.0, 8.0), ours, theirs
    yield Plot("The dynamic model with a fixed biomass", "group, from phytoplankton to large fish", "µg/kg", curves)
    of_fish, rates = _pond({})[1], loaded("food_web", {})[1].kinetics
    yield beside("large fish: k1 (L/kg/day)", 1e3 * DAY * rates.uptake[0, -1], 151.2246, 1e-5)
    yield beside("large fish: k2 (1/day)", DAY * rates.release[0, -1], 0.03146757, 1e-5)
    yield beside("large fish: BCF (L/kg)", 1e3 * of_fish["bcf"], 4805.73, 1e-5)
    yield beside("large fish: BAF (L/kg)", 1e3 * of_fish["baf"], 9388.644, 1e-5)
    yield beside("large fish: from food (µg/kg)", 0.3e9 * of_fish["from_food"], 30795.48, 1e-5)
    for log_kow, koc in ((2.42, 60.7), (6.0, 3.5e5)):
        yield Check(
            f"a living community at log Kow {log_kow:g}: largest difference",
            _frozen_weather(log_kow, koc),
            at_most=1e-9,
        )
