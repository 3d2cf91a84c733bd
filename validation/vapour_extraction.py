"""What flowing soil gas carries: the vapours of a NAPL, a front along a column, and oxygen for degradation."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp
from scipy.special import erfc, erfcx

from .harness import About, Check, Evidence, Plot, Runs, axis, beside, convergence, entry, relative_rms
from .soil_gas_flow import THERMAL, dry_soil

ABOUT = About(
    "Vapour extraction and bioventing",
    "Air strips a well-mixed NAPL of three components. It carries a vapour into a clean column. And it brings oxygen, "
    "which limits how fast a hydrocarbon degrades.",
    "dNi/dt = −Q·xi·Pi/(R·T); van Genuchten and Alves's solution for a flux inlet; and the stoichiometry.",
)
PRESSURES = {"light": 12_000.0, "middle": 3_000.0, "heavy": 800.0}  # Pa, of the pure liquids
FLOW, DAYS = 20.0, np.array([2.0, 10.0, 30.0, 60.0])  # m³/day


def vented(length: float, cells: int, flow: float) -> dict[str, Any]:
    """A column that is so permeable that its gas keeps the pressure of 1 atm."""
    tables = dry_soil(1e-8, x=axis(0, length, cells))
    tables["boundaries"]["inlet"] = {"side": "xmin", "gas_pressure": "1 atm"}
    tables["boundaries"]["outlet"] = {"side": "xmax", "gas_rate": f"{-flow} m^3/day"}
    return tables | {"units": {"length": "m", "time": "day", "concentration": "mol/m^3"}}


def _stripping(run: Runs) -> Iterator[Evidence]:
    tables, saturated = vented(1, 1, FLOW), np.array(list(PRESSURES.values())) / THERMAL
    each = {"molar_mass": "100 g/mol", "solubility": "1 mol/m^3", "air_diffusion": "7e-6 m^2/s"}
    tables["species"] = {name: each | {"henry": float(gas)} for name, gas in zip(PRESSURES, saturated, strict=True)}
    body = {"region": "all", "saturation": 0.3, "density": "800 kg/m^3", "displaces_fluids": False}
    tables |= {
        "regions": {"all": {}},
        "napl": {"oil": body | {"mole_fractions": {"light": 0.2, "middle": 0.3, "heavy": 0.5}}},
    }
    results = run(tables | {"time": {"end": f"{DAYS[-1]} day", "outputs": [f"{day} day" for day in DAYS]}})
    start = 0.3 * 0.35 * 8000 * np.array([0.2, 0.3, 0.5])
    left = solve_ivp(
        lambda _, moles: -FLOW * saturated * moles / moles.sum(), (0, DAYS[-1]), start, t_eval=DAYS, rtol=1e-9
    ).y
    curves = {}
    for name, exact in zip(PRESSURES, start[:, None] - left, strict=True):
        ours = -np.array([entry(results.budget, "amount", day, quantity=name, term="boundary:outlet") for day in DAYS])
        yield Check(
            f"largest difference of the {name} component removed", float(np.abs(ours / exact - 1).max()), at_most=0.01
        )
        curves[name] = DAYS, ours, exact
    yield Plot("Stripped from the NAPL", "time (day)", "moles", curves)


def _front(run: Runs) -> Iterator[Evidence]:
    velocity, errors = 0.7 / 0.35, []
    spread = 0.05 * velocity + 2e-6 * 86_400 * 0.35 ** (1 / 3)  # by dispersion, and by Millington and Quirk's law
    for cells in (40, 80, 160):
        tables: dict[str, Any] = vented(8, cells, 0.7) | {"time": {"end": "1.5 day"}, "solver": {"tolerance": 1e-6}}
        tables["materials"]["sand"]["dispersivity"] = {"longitudinal": "0.05 m"}
        tables["boundaries"]["inlet"]["gas_concentration"] = {"vapour": "1 mol/m^3"}
        tables["species"] = {"vapour": {"molar_mass": "100 g/mol", "henry": 2, "air_diffusion": "2e-6 m^2/s"}}
        results = run(tables)
        x, width, travelled = results.cell_centres[:, 0], 2 * math.sqrt(spread * 1.5), 1.5 * velocity
        bell, peclet = np.exp(-(((x - travelled) / width) ** 2)), velocity / spread
        exact = erfc((x - travelled) / width) / 2 + math.sqrt(velocity * travelled / (math.pi * spread)) * bell
        exact -= (1 + peclet * (x + travelled)) / 2 * bell * erfcx((x + travelled) / width)
        errors.append(relative_rms(ours := 2 * results.field("vapour"), exact))
    yield from convergence("front of a vapour", errors, 0.01)
    yield Plot("After 1.5 days", "x (m)", "in the gas (mol/m³)", {"": (x, ours, exact)})


def _bioventing(run: Runs) -> Iterator[Evidence]:
    """A well injects clean air into moist soil, whose toluene would use far more oxygen than that brings."""
    tables: dict[str, Any] = dry_soil(1e-9, r=axis(0, 6, 20), z=axis(0, 1, 1)) | {"regions": {"all": {}}}
    tables["boundaries"] = {
        "base": {"side": "zmin", "head": "0.35 m"},
        "far": {"side": "rmax", "gas_pressure": "1 atm"},
    }
    tables["wells"] = {"blower": {"at": {"r": 0}, "gas_rate": "100 mol/day"}}
    tables["species"] = {"toluene": {"henry": 0}, "O2": {}, "CO2": {"tracked": False}}
    tables["sources"] = {"oil": {"region": "all", "fixed_concentration": {"toluene": "100 mg/L"}}}
    tables["redox"] = {"acceptors": {"O2": {"half_saturation": "0.1 mg/L"}}, "donors": {"toluene": "1 1/day"}}
    used = entry(run(tables).budget, "rate", quantity="toluene", term="source:oil")
    yield beside("toluene degraded (mol/day)", used, 100 * 0.2095 / 9, 0.001)


def checks() -> Iterator[Evidence]:
    with Runs() as run:
        yield from _stripping(run)
        yield from _front(run)
        yield from _bioventing(run)
        yield from run.soundness()
