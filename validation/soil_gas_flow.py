"""The flow of soil gas: steadily to a well, in and out with the barometer, and through the cracks of a slab."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from rtsim.physics.soil_gas import convergence_length

from .harness import CASES, About, Evidence, Plot, Runs, axis, beside, convergence, curve, entry

ABOUT = About(
    "The flow of soil gas",
    "A well draws an ideal gas from a confined layer, by its pressure and by its rate. A daily swing of the barometer "
    "enters 30 m of dry soil. Gas converges on the cracks of a slab, which a fine grid resolves.",
    "Exact solutions. The well is example 5.12 of Practical Design Calculations for Groundwater and Soil Remediation.",
)
THERMAL, VISCOSITY = 8.314462618 * 293.15, 1.8e-5
WELL, FAR, INNER, OUTER = 86_105.0, 101_300.0, 0.05, 16.04
RATE = math.pi * 4 * 1e-12 / VISCOSITY * (FAR**2 - WELL**2) / (THERMAL * math.log(OUTER / INNER))  # mol/s


def dry_soil(permeability: float, **grid: Any) -> dict[str, Any]:
    """The tables for gas in a soil that has next to no water."""
    curve = {"air_entry": "0.1 m", "pore_size_index": 3}
    return {
        "grid": grid,
        "materials": {"sand": {"permeability": f"{permeability} m^2", "porosity": 0.35, "brooks_corey": curve}},
        "flow": {"model": "richards", "steady": True},
        "transport": {"temperature": "20 degC"},
        "gas": {"viscosity": f"{VISCOSITY} Pa*s"},
        "boundaries": {"base": {"side": "zmin", "head": "-100 m"}},
    }


def _well(run: Runs) -> Iterator[Evidence]:
    results = run(CASES / "vapour_well.toml")
    yield beside(
        "gas to the well (mol/s)", -entry(results.budget, "rate", quantity="gas", term="boundary:well"), RATE, 0.01
    )
    yield beside(
        "vacuum at 2 m (Pa)", FAR - entry(results.observations, "value", variable="gas_pressure"), FAR - 96_096, 0.01
    )
    radii = results.cell_centres[:, 0]
    exact = np.sqrt(WELL**2 + (FAR**2 - WELL**2) * np.log(radii / INNER) / math.log(OUTER / INNER))
    yield Plot("Round the well", "r (m)", "pressure (Pa)", {"": (radii, results.field("gas_pressure"), exact)}, "x")
    drawn: dict[str, Any] = {"boundaries.well": None}
    drawn["wells.one"] = {"at": {"r": 0}, "radius": f"{INNER} m", "gas_rate": f"{-RATE} mol/s"}
    found = entry(
        run(CASES / "vapour_well.toml", drawn).observations, "value", name="well:one", variable="gas_pressure"
    )
    yield beside("vacuum of a well with that rate (Pa)", FAR - found, FAR - WELL, 0.01)


def _barometer(run: Runs) -> Iterator[Evidence]:
    """A swing of 0.1% is linear to that. Its start has died away after two days."""
    swing, depth, diffusivity, pulse = 100.0, 30.0, 1e-12 * 1e5 / (VISCOSITY * 0.35), 2 * math.pi / 86_400
    days = np.linspace(0, 1, 200, endpoint=False)
    series = {"times": [f"{day} day" for day in days], "between": "linear", "repeat": "1 day"}
    series["values"] = [f"{1e5 + swing * math.sin(2 * math.pi * day)} Pa" for day in days]
    wave, errors = np.sqrt(1j * pulse / diffusivity), []
    for cells in (3, 6, 12):
        tables: dict[str, Any] = dry_soil(1e-12, z=axis(0, depth, cells)) | {"time": {"end": "4 day"}}
        tables["boundaries"]["ground"] = {"side": "zmax", "gas_pressure": series}
        results = run(tables | {"observations": {"deep": {"at": {"z": 0}}}})
        heights = results.cell_centres[:, 2]
        exact = swing * (np.cosh(wave * heights) / np.cosh(wave * depth)).imag
        errors.append(float(np.abs(results.field("gas_pressure") - 1e5 - exact).max() / swing))
    yield from convergence("barometric wave", errors, 0.01)
    times, values = curve(results, "deep", "gas_pressure")
    exact = swing * (np.exp(2j * math.pi * times) / np.cosh(wave * depth)).imag
    yield Plot("At the base", "time (day)", "pressure above the mean (Pa)", {"": (times, values - 1e5, exact)})


def _cracks(run: Runs) -> Iterator[Evidence]:
    """Half of a strip between two cracks of 2 cm, which lie 2 m apart, over 3 m of soil."""
    x = [*axis(0, 0.01, 24, 0.8), {"to": 1, "cells": 70, "growth": 1.17}]
    tables = dry_soil(1e-12, x=x, z=axis(0, 3, 80, 0.86))
    tables["boundaries"]["base"]["gas_pressure"] = "100005 Pa"
    tables["boundaries"]["crack"] = {"side": "zmax", "x": [0, 0.01], "gas_pressure": "100000 Pa"}
    flow = entry(run(tables).budget, "rate", quantity="gas", term="boundary:base") / 86_400 * THERMAL / 1e5
    added = 1e-12 * 5 / (VISCOSITY * flow) - 3
    yield beside("soil that resists as much as the converging flow (m)", convergence_length(0.02, 0.01), added, 0.02)


def checks() -> Iterator[Evidence]:
    with Runs() as run:
        yield from _well(run)
        yield from _barometer(run)
        yield from _cracks(run)
        yield from run.soundness()
