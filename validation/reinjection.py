"""Pumped water is treated and injected again upstream.

A clean stream of Q meets the returned water R, and takes up a load W on its way to the well. With the share t of the
solute treated, the well has c = W/(Q + R − (1 − t)·R) in the steady state. From clean water, and with no dispersion,
it gets there in steps of one travel time: the n-th has c·(1 − f^n), with f = (1 − t)·R/(Q + R).
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .harness import About, Check, Evidence, Plot, Runs, beside, column, entry

ABOUT = About(
    "Reinjection",
    "A well pumps 1 m³/day from a column, and three quarters of that go back in 10 m upstream, with 20% of the solute "
    "taken out. A source of 1 g/day lies between the two. It is solved alone, and within a network of reactions.",
    "The mass balance below.",
)
STEADY, LOOP, TRAVEL = 1 / (1 - 0.8 * 0.75), 0.8 * 0.75, 2.5  # mg/L; f; days


def case() -> dict[str, Any]:
    return column(10.05, 201, 0.25, {"porosity": 0.25}) | {
        "species": {"solute": {"molar_mass": "100 g/mol"}},
        "sources": {"leak": {"at": {"x": 0.025}, "mass_rate": {"solute": "1 g/day"}}},
        "wells": {
            "back": {"at": {"x": 0.025}, "from": "pump", "share": 0.75, "treated": {"solute": 0.2}},
            "pump": {"at": {"x": 10.025}, "rate": "-1 m^3/day"},
        },
    }


def checks() -> Iterator[Evidence]:
    pumped: dict[str, Any] = {"name": "well:pump", "variable": "solute"}
    days = TRAVEL * np.arange(1.5, 5)
    idle = {"reactions.none": {"equation": "solute ->", "rate": "0 1/day", "order": {"solute": 1}}}
    with Runs() as run:
        for name, more in (("alone", {}), ("in a network", idle)):
            results = run(case(), more)
            yield beside(f"steady, {name} (mg/L)", entry(results.observations, "value", **pumped), STEADY, 1e-4)
        injected = entry(results.budget, "rate", quantity="water", term="well:back")
        yield beside("water injected (m³/day)", injected, 0.75, 1e-9)
        results = run(case(), {"time": {"end": f"{days[-1]} day", "outputs": [f"{day} day" for day in days]}})
        ours = np.array([entry(results.observations, "value", day, **pumped) for day in days])
        exact = STEADY * (1 - LOOP ** np.arange(1, 5))
        yield Check("largest error of the steps", float(np.abs(ours / exact - 1).max()), at_most=0.005)
        yield Plot("In the pumped water", "time (day)", "concentration (mg/L)", {"": (days, ours, exact)})
        moles = [
            entry(results.budget, "amount", quantity="solute", term=one) for one in ("reinjected:back", "well:pump")
        ]
        yield beside("the share of the solute that goes back", -moles[0] / moles[1], LOOP, 1e-3)
        yield from run.soundness()
