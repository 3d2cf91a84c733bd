"""Stagnant water and slow sorption in a column with a flux inlet and a free outlet, against Laplace transforms.

A zone of capacity β, exchange ζ and first-order reactions K takes up G·c, with G = ζ − ζ²·(β·p + ζ − K)⁻¹. The sum of
those and of the flowing water's own β·p − K is a matrix over the species. For each of its eigenvalues g, the outflow is

    4·a·exp((1 − a)·Pe/2) / ((1 + a)² − (1 − a)²·exp(−a·Pe)),   a = √(1 + 4·g·α/q),  Pe = L/α

times the inflow. The transform is inverted along a line in the right half plane, by the trapezoidal rule.
"""

from collections.abc import Iterator, Sequence

import numpy as np

import rtsim
from rtsim.arrays import Array

from .harness import CASES, TIGHT, About, Check, Evidence, Plot, Runs, convergence, relative_rms

ABOUT = About(
    "Stagnant water and slow sorption",
    "A pulse of three days passes a column of 40 cm: as in `rtsim example tailing`, and as a decay chain through two "
    "stagnant zones with sorption sites and slow sites, on 40 to 160 cells.",
    "The exact solution below, after van Genuchten and Wagenet (1989).",
)
LENGTH, DISPERSIVITY, FLUX, PULSE, INFLOW = 40.0, 1.5, 5.0, 3.0, 10.0  # cm, cm, cm/day, days, mg/L
SORPTION = 1.5 * 0.4  # ρb·Kd of atrazine
DAYS = np.arange(1.0, 31.0)
Zone = tuple[Sequence[float], Sequence[float], Array | float]  # β and ζ by species, and K


def outflow(
    flowing: Sequence[float], reactions: Array | float, zones: Sequence[Zone], inflow: Sequence[float]
) -> Array:
    """By species and day, for the capacities and the `reactions` of the `flowing` water."""
    spacing = 2 * np.pi / 240
    points = 0.08 + 1j * spacing * np.arange(0.5, 4000)
    uptake = points[:, None, None] * np.diag(flowing) - reactions
    for capacity, exchange, own in zones:
        transfer = np.diag(exchange)
        absent = np.diag(np.equal(capacity, 0))
        uptake = (
            uptake
            + transfer
            - transfer
            @ np.linalg.solve(points[:, None, None] * np.diag(capacity) + transfer - own + absent, transfer[None])
        )
    values, vectors = np.linalg.eig(uptake)
    root, peclet = np.sqrt(1 + 4 * values * DISPERSIVITY / FLUX), LENGTH / DISPERSIVITY
    passed = 4 * root * np.exp((1 - root) * peclet / 2) / ((1 + root) ** 2 - (1 - root) ** 2 * np.exp(-root * peclet))
    modes = passed[..., None] * np.linalg.solve(vectors, np.array(inflow, float)[None, :, None])
    transform = (vectors @ modes)[..., 0].T * (1 - np.exp(-PULSE * points)) / points
    return (transform @ np.exp(np.outer(points, DAYS))).real * spacing / np.pi


def tailing() -> Array:
    slow = 0.6 * SORPTION
    zones: list[Zone] = [([0.15, 0.15], [0.04, 0.04], 0.0), ([0, slow], [0, 0.2 * slow], 0.0)]
    return outflow([0.25, 0.25 + SORPTION - slow], 0.0, zones, [INFLOW, INFLOW])


# Atrazine turns into the tracer at 0.1 per day in water, but for that of the second zone. The tracer decays at 0.05.
CHAIN = {
    "materials.loam.immobile": [
        {"porosity": 0.1, "exchange": "0.2 1/day", "sorption_share": 0.25},
        {"porosity": 0.05, "exchange": "0.01 1/day", "reactions": False},
    ],
    "species.bromide": {"molar_mass": "215.7 g/mol", "decay": "0.05 1/day"},
    "boundaries.inlet.concentration.bromide": None,
    "reactions.chain": {"equation": "atrazine -> bromide", "rate": "0.1 1/day", "order": {"atrazine": 1}},
}


def chain() -> Array:
    rates, slow = np.array([[-0.05, 0.1], [0.0, -0.1]]), 0.6 * 0.75 * SORPTION
    zones: list[Zone] = [([0.1, 0.1 + 0.25 * SORPTION], [0.2, 0.2], 0.1 * rates), ([0.05, 0.05], [0.01, 0.01], 0.0)]
    zones.append(([0, slow], [0, 0.2 * slow], 0.0))
    return outflow([0.25, 0.25 + 0.75 * SORPTION - slow], 0.25 * rates, zones, [0.0, INFLOW])


def at_outlet(results: rtsim.Results) -> Array:
    table = results.observations.query("name == 'outlet'").pivot(index="time", columns="variable", values="value")
    return np.asarray(table.loc[DAYS, ["bromide", "atrazine"]].to_numpy().T)


def checks() -> Iterator[Evidence]:
    daily, case = {"time.outputs": [f"{day} day" for day in DAYS]}, CASES / "tailing.toml"
    with Runs() as run:
        ours, exact = at_outlet(run(case, daily)), tailing()
        for name, own, right in zip(("bromide", "atrazine"), ours, exact, strict=True):
            yield Check(f"{name}: largest error over the peak", np.abs(own - right).max() / right.max(), at_most=0.01)
        curves = {name: (DAYS, ours[row], exact[row]) for row, name in enumerate(("bromide", "atrazine"))}
        yield Plot("The outflow, default tolerance", "time (day)", "concentration (mg/L)", curves)
        runs = (run(case, daily | CHAIN | TIGHT | {"grid.x[0].cells": cells}) for cells in (40, 80, 160))
        errors = [max(map(relative_rms, at_outlet(results), chain())) for results in runs]
        yield from convergence("a chain through three zones", errors, 2e-3)
        yield from run.soundness()
