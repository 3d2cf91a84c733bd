"""Johnson and Ettinger's model against US EPA's values, and against its numerical twin with and without oxygen."""

import math
import tempfile
from collections.abc import Iterator
from typing import Any

import numpy as np

import rtsim
from rtsim.case.screening.case import ScreeningCase

from .harness import CASES, About, Check, Evidence, Plot, beside

ABOUT = About(
    "Vapour intrusion",
    "Acetaldehyde and PCE enter a house from the groundwater. Benzene does so from the soil gas, and degrades as far "
    "down as oxygen reaches. The finite volumes solve the same columns, with a building on them.",
    "Version 6 of US EPA's spreadsheet, by the tests of github.com/CDCgov/vapintr. We found no worked values with "
    "oxygen, so that variant meets only its two limits and its twin.",
)
CASE = CASES / "vapour_intrusion.toml"
SAND = [{"thickness": "2 m", "porosity": 0.375, "water_content": 0.054}]
ALDEHYDE = {"molar_mass": "44.05 g/mol", "henry": 0.002727683}
ALDEHYDE |= {"air_diffusion": "0.1277026 cm^2/s", "water_diffusion": "1.35e-5 cm^2/s"}
FIRST: dict[str, Any] = {"species": {"aldehyde": ALDEHYDE}, "screening.source.groundwater": {"aldehyde": "500 ug/L"}}
FIRST |= {"screening.soils": SAND, "screening.capillary_zone": {"thickness": "0.170455 m", "water_content": 0.253258}}
BENZENE = {"formula": "C6H6", "henry": 0.23, "air_diffusion": "9e-6 m^2/s", "water_diffusion": "1e-9 m^2/s"}


def petrol(grams: float, rate: float = 0.79) -> dict[str, Any]:
    """The overrides for benzene in the soil gas [g/m³] below the sand, with a rate [1/hour] in the water."""
    source = {"screening.source": {"soil_gas": {"benzene": f"{grams} g/m^3"}}, "screening.capillary_zone": None}
    return source | {
        "species": {"benzene": BENZENE},
        "screening.soils": SAND,
        "screening.biodegradation.rates.benzene": f"{rate} 1/hour",
    }


def values(overrides: dict[str, Any]) -> dict[str, float]:
    """Of the house, by the part of each variable after the species; in SI units."""
    case = rtsim.load(CASE, overrides)
    assert isinstance(case, ScreeningCase)
    found = {one.variable.rpartition(":")[2]: one.value for one in case.readings()}
    return found | {"indoors": found[case.model.names[0]] * case.molar_masses[0]}


def _twin(overrides: dict[str, Any]) -> tuple[float, float, float]:
    """The screening value, the twin's, and its balance error."""
    with tempfile.TemporaryDirectory() as folder:
        results = rtsim.compare(rtsim.load(CASE, overrides), f"{folder}/out", report=False, threads=1)
        assert results.comparison is not None
        [row] = results.comparison.to_dict("records")
        return row["screening"], row["numerical"], max(results.summary["balance_error"].values())


def _limits() -> Iterator[Evidence]:
    """With oxygen to spare, c = cosh + (Y/Dλ)·sinh from the slab down, where Y is the building's intake."""
    plain = values(petrol(1) | {"screening.biodegradation": None})
    diffusion = (9e-6 * 0.321**3.33 + 1e-9 / 0.23 * 0.054**3.33) / 0.375**2
    inverse = math.sqrt(0.054 * 0.79 / 3600 / (0.23 * diffusion))
    intake = plain["indoors"] / (plain["gas"] * 0.078114) * 150 * 2.44 * 0.45 / 3600 / (150 + 0.4 * math.sqrt(150))
    below = 1 / (math.cosh(1.9 * inverse) + intake / (diffusion * inverse) * math.sinh(1.9 * inverse))
    weak = values(petrol(1e-3))
    yield beside("a weak source: below the slab over the source", weak["gas"] / weak["source"], below, 1e-4)
    yield beside(
        "a source without end: attenuation, against no decay",
        values(petrol(1e7))["attenuation"],
        plain["attenuation"],
        1e-3,
    )


def checks() -> Iterator[Evidence]:
    errors = []
    for name, overrides, factor, indoors in (
        ("acetaldehyde", FIRST, 9.930742e-4, 1.354396),
        ("PCE", {}, 4.79586e-6, 0.03471426),
    ):
        found, (formula, twin, error) = values(overrides), _twin(overrides)
        yield beside(f"{name}: attenuation factor", found["attenuation"], factor, 1e-4)
        yield beside(f"{name}: indoors (µg/m³)", 1e9 * found["indoors"], indoors, 1e-4)
        yield beside(f"{name}: the twin, whose exponent is 10/3", twin, formula, 0.02)
        errors.append(error)
    yield from _limits()
    sources = np.array([10.0, 30.0, 100.0, 300.0])
    formulas, twins, balances = np.array([_twin(petrol(grams)) for grams in sources]).T
    # The vapour falls exponentially through the aerobic zone, which magnifies the 0.4% that the exponents differ by.
    yield Check(
        "with oxygen: largest difference from the twin", float(np.abs(twins / formulas - 1).max()), at_most=0.05
    )
    yield Plot("Benzene indoors", "at the source (g/m³)", "µg/m³", {"": (sources, twins, formulas)}, "xy")
    yield Check("balance error", max(*errors, *balances), at_most=1e-6, kind="soundness")
