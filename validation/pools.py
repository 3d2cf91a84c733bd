"""Parts of cases with a mobile NAPL."""

from collections.abc import Callable
from typing import Any

import numpy as np

from rtsim.arrays import Array

from .harness import axis

WEIGHT = 1000 * 9.80665  # of water, in Pa/m
TENSIONS = {"air_water": "72 mN/m", "napl_water": "45 mN/m", "air_napl": "27 mN/m"}


def oil(viscosity: float, **more: Any) -> dict[str, Any]:
    """An insoluble one, with this viscosity in cP beside water of 1 cP."""
    mobile = {"viscosity": f"{viscosity} cP", "water_viscosity": "1 cP", "tensions": TENSIONS}
    return {"density": "800 kg/m^3", "mobile": mobile, **more}


def full_column(length: float, cells: int, material: dict[str, Any], napl: dict[str, Any]) -> dict[str, Any]:
    """Level, with NAPL all along it, and under a pressure that keeps gas out."""
    return {
        "grid": {"x": axis(0, length, cells)},
        "regions": {"all": {}},
        "materials": {"sand": material},
        "flow": {"model": "richards", "steady": False, "initial": {"head": "10 m"}},
        "napl": {"oil": napl | {"region": "all"}},
    }


def stone_tables(saturations: Array, water: Callable[[Array], Array], napl: Callable[[Array], Array]) -> dict[str, Any]:
    """With these relative permeabilities, and no capillary pressure between NAPL and water."""
    beside_water = {"water_permeability": water(saturations).tolist(), "napl_permeability": napl(saturations).tolist()}
    beside_gas: dict[str, Any] = {"gas_permeability": [1, 0.25, 0], "napl_permeability": [0, 0.25, 1]}
    beside_gas |= {"air_napl": ["2 m", "0.4 m", "0 m"], "air_water": ["5 m", "1 m", "0 m"]}
    return {
        "napl_water": beside_water | {"saturation": saturations.tolist(), "napl_water": ["0 m"] * len(saturations)},
        "liquid_gas": beside_gas | {"saturation": [saturations[0], 0.6, 1]},
    }


def mean_difference(values: Array, expected: Array) -> float:
    return float(np.abs(values - expected).mean())
