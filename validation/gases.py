"""Bubbles below the water table, and CO2 in the soil gas.

Methane is made at a rate q in water that holds N2. Once the two reach the pressure P, bubbles of volume V strip both:

    dN/dt = −H_N·N·V′,   dM/dt = q − H_M·M·V′,   V′ = H_M·q/(H_N²·N + H_M²·M), which keeps H_N·N + H_M·M at P/(R·T)

In soil gas, a flux F of CO2 gives the steady profile c = c_air + F·x/(θg·D). The pH is that of calcite under that gas.
"""

from collections.abc import Iterator

import numpy as np
from scipy.integrate import solve_ivp

from rtsim.arrays import Array

from .harness import About, Check, Evidence, Plot, Runs, axis, course
from .phreeqc_alone import phreeqc

ABOUT = About(
    "Degassing, and CO2 in the soil gas",
    "Methane strips N2 from water 5 m below the water table. CO2 diffuses to the air through soil with calcite.",
    "The equations below, and PHREEQC by itself for the pH.",
    "the batch has no grid, and the steady profile is a straight line.",
)
RT = 8.314462618 * 298.15
HENRY, NITROGEN, PRODUCTION, DAYS = np.array([60.0, 28.0]), 0.5, 0.1, np.arange(5.0, 65, 5)  # mol/m³, and a day
PRESSURE = 101_325 + 5 * 9806.65 - 3169.9  # less that of the vapour at 25 °C
COMMON = {"units": {"length": "m", "concentration": "mmol/L"}, "transport": {"temperature": "25 degC"}}


def stripped() -> Array:
    start = (PRESSURE / RT - HENRY[0] * NITROGEN) / HENRY[1] / PRODUCTION

    def rates(_: float, gases: Array) -> Array:
        return np.asarray([0, PRODUCTION] - HENRY * gases * HENRY[1] * PRODUCTION / (HENRY**2 @ gases))

    found = solve_ivp(rates, (start, DAYS[-1]), [NITROGEN, start * PRODUCTION], rtol=1e-10, dense_output=True).sol
    return np.where(start > DAYS, [0 * DAYS + NITROGEN, PRODUCTION * DAYS], found(np.maximum(DAYS, start)))


def bubbling() -> dict:
    water = {"pH": 7, "totals": {"Na": "1 mmol/L", "Cl": "1 mmol/L", "N2": f"{NITROGEN} mmol/L"}}
    return COMMON | {
        "grid": {"z": axis(0, 1, 1)},
        "materials": {"sand": {"conductivity": "1 m/day", "porosity": 0.25}},
        "flow": {"model": "saturated", "steady": True},
        "boundaries": {"top": {"side": "zmax", "head": "5.5 m"}},
        "species": {"N2": {"henry": HENRY[0]}, "CH4": {"henry": HENRY[1]}},
        "reactions": {"making": {"equation": "-> CH4", "rate": f"{PRODUCTION} mmol/L/day"}},
        "geochemistry": {"waters": {"own": water}, "zones": {"all": {"water": "own"}}},
        "time": {"end": f"{DAYS[-1]} day", "outputs": [f"{day} day" for day in DAYS]},
    }


def soil() -> dict:
    """Its pores are half full, at a suction of 1 m."""
    curve = {"alpha": f"{np.log(2)} 1/m"}
    water = {"pH": "charge", "equilibrium": {"Calcite": 0, "CO2(g)": -2.5}}
    return COMMON | {
        "grid": {"x": axis(0, 1, 10)},
        "materials": {"soil": {"conductivity": "1 m/day", "porosity": 0.4, "gardner": curve}},
        "flow": {"model": "richards", "steady": True},
        "transport": {
            "temperature": "25 degC",
            "tortuosity": 0.1,
            "water_diffusion": "0 m^2/s",
            "air_diffusion": "1e-5 m^2/s",
        },
        "boundaries": {"ground": {"side": "xmin", "pressure_head": "-1 m", "atmosphere": {"CO2": "4e-4 atm"}}},
        "sources": {"roots": {"at": {"x": 0.95}, "mass_rate": {"C": "2e-7 mol/s"}}},
        "geochemistry": {
            "waters": {"own": water},
            "zones": {"all": {"water": "own", "minerals": {"Calcite": "0.1 mol/L"}}},
        },
        "time": {"end": "500 day"},
    }


def checks() -> Iterator[Evidence]:
    with Runs() as run:
        results, exact = run(bubbling()), stripped()
        curves = {name: (DAYS, course(results, name), own) for name, own in zip(("N2", "CH4"), exact, strict=True)}
        for name, (_, ours, right) in curves.items():
            yield Check(f"{name}: largest error over its highest value", np.abs(ours - right).max() / right.max(), 0.01)
        yield Plot("Methane strips the N2", "time (day)", "concentration (mmol/L)", curves)

        results, x = run(soil()), np.linspace(0.05, 0.95, 10)
        atmospheres = 4e-4 + 2e-7 * x / (0.2 * 0.1 * 1e-5) * RT / 101_325
        batches = (f"SOLUTION; EQUILIBRIUM_PHASES; Calcite; CO2(g) {np.log10(one)}\nEND\n" for one in atmospheres)
        found = phreeqc("SELECTED_OUTPUT; -molalities CO2\n" + "".join(batches))
        carbon_dioxide, ph = 1e3 * found["m_CO2"][1::2], found["pH"][1::2]
        # The library's Henry's constant has two digits.
        yield Check(
            "dissolved CO2: largest relative error", np.abs(results.field("CO2") / carbon_dioxide - 1).max(), 0.02
        )
        yield Check("pH: largest difference", np.abs(results.field("pH") - ph).max(), at_most=0.01)
        yield Plot("Under a flux of CO2", "depth (m)", "pH", {"pH": (x, results.field("pH"), ph)})
        yield from run.soundness()
