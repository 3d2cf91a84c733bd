"""Stiff networks in a batch, against SciPy's Radau on rate equations that are written out here. Days and mol/m³."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp

from rtsim.arrays import Array

from .harness import About, Check, Evidence, Plot, Runs, batch, course

ABOUT = About(
    "Stiff reaction networks",
    "Four batches: Robertson's problem, fast reactions that compete, toluene through six redox pathways, and growth "
    "on a dissolving NAPL. Each runs on the default tolerance and on 1e-6.",
    "SciPy's Radau integration of rate equations that are written out separately, to a tolerance of 1e-8.",
    "the steps follow a tolerance, so the error is checked at two tolerances instead.",
)
# A case; the species to compare with their initial values; and their rates of change.
Network = tuple[dict[str, Any], dict[str, float], Callable[..., list[float]]]


def mass_action(equation: str, rate: float, **orders: int) -> dict[str, Any]:
    return {"equation": equation, "rate": f"{rate} (mol/m^3)^{1 - sum(orders.values())}/day", "order": orders}


def robertson() -> Network:
    """Robertson (1966), whose rates span nine orders of magnitude."""
    reactions = {
        "slow": mass_action("A -> B", 0.04, A=1),
        "very_fast": mass_action("2 B -> B + C", 3e7, B=2),
        "fast": mass_action("B + C -> A + C", 1e4, B=1, C=1),
    }

    def change(a: float, b: float, c: float) -> list[float]:
        return [-0.04 * a + 1e4 * b * c, 0.04 * a - 1e4 * b * c - 3e7 * b * b, 3e7 * b * b]

    start = {"A": 1.0, "B": 0.0, "C": 0.0}
    return batch(start, reactions, list(0.4 * 10.0 ** np.arange(-3, 7))), start, change


def competition() -> Network:
    """Two reactions share out A within microseconds of a ten-day run; a slow one follows."""
    reactions = {
        "first": mass_action("A + B -> C", 1e10, A=1, B=1),
        "second": mass_action("A + D -> E", 3e10, A=1, D=1),
        "slow": mass_action("C -> A", 0.1, C=1),
    }

    def change(a: float, b: float, c: float, d: float, e: float) -> list[float]:
        first, second = 1e10 * a * b, 3e10 * a * d
        return [0.1 * c - first - second, -first, first - 0.1 * c, -second, second]

    start = {"A": 1.0, "B": 2.0, "C": 0.0, "D": 2.0, "E": 0.0}
    return batch(start, reactions, [5, 10]), start, change


def redox_ladder() -> Network:
    """Toluene through all six pathways by the short form. Both minerals run out, and oxygen takes Fe(II) at once."""
    start = {
        "toluene": 0.6,
        "O2": 0.25,
        "NO3": 0.3,
        "MnO2": 0.2,
        "FeOH3": 0.9,
        "SO4": 0.5,
        "Mn2": 0,
        "Fe2": 0.1,
        "CH4": 0,
    }
    acceptors, constants = ["O2", "NO3", "MnO2", "FeOH3", "SO4"], np.array([3e-3, 8e-3, 1e-3, 2e-3, 0.01])
    rates = np.array([0.5, 0.05, 0.02, 0.01, 0.01, 0.005])
    case = batch(
        {},
        {"iron_oxidation": mass_action("Fe2 + 0.25 O2 -> FeOH3", 1e5, Fe2=1, O2=1)},
        list(np.geomspace(0.01, 2000, 40)),
    )
    case["species"] = {name: {"initial": f"{value} mol/m^3"} for name, value in start.items()}
    pairs = zip(acceptors, constants, strict=True)
    limits = {name: {"half_saturation": f"{one} mol/m^3", "inhibition": f"{one / 10} mol/m^3"} for name, one in pairs}
    by_acceptor = {
        name: f"{rate} mol/m^3/day" for name, rate in zip([*acceptors, "methanogenesis"], rates, strict=True)
    }
    donor = {"half_saturation": "0.05 mol/m^3", "rate": by_acceptor}
    case["redox"] = {"acceptors": limits | {"methanogenesis": {}}, "donors": {"toluene": donor}}

    def change(toluene: float, *others: float) -> list[float]:
        present, ferrous = np.array(others[:5]), others[6]
        allowed = np.cumprod([1, *(constants / (constants + 10 * present))])
        used = rates * toluene / (0.05 + toluene) * np.append(present / (constants + present), 1) * allowed
        oxidised = 1e5 * ferrous * present[0]
        # C7H8 gives 36 electrons. Minerals are per bulk volume, of which the water is a quarter.
        oxygen, nitrate, manganese, iron, sulfate, methane = used * [9, 7.2, 18, 36, 4.5, 4.5]
        solids = [-manganese / 4, (oxidised - iron) / 4]
        return [-used.sum(), -oxygen - oxidised / 4, -nitrate, *solids, -sulfate, manganese, iron - oxidised, methane]

    return case, start, change


def dissolving_napl() -> Network:
    """Two components dissolve by Raoult's law, and biomass grows on the first and decays."""
    law = {"rate": "40 1/day", "order": {"X": 1}, "monod": {"light": "0.5 mol/m^3"}}
    species = {
        "light": {"solubility": "20 mol/m^3", "kd": "0.125 L/kg"},
        "heavy": {"solubility": "0.5 mol/m^3"},
        "X": {"phase": "solid", "initial": "0.01 mol/m^3", "decay": "0.05 1/day"},
    }
    case = batch(species, {"growth": {"equation": "light -> 0.05 X", **law}}, list(np.linspace(1, 40, 40)))
    body = {"region": "all", "saturation": 0.01, "density": "1000 kg/m^3", "displaces_fluids": False}
    body |= {"mole_fractions": {"light": 0.4, "heavy": 0.6}, "dissolution": "kinetic", "rate": "50 1/day"}
    case |= {"regions": {"all": {"x": [0, 1]}}, "napl": {"oil": body}}

    def change(light: float, heavy: float, biomass: float, *napl: float) -> list[float]:
        dissolving = 50 * (np.array(napl) / sum(napl) * [20, 0.5] - [light, heavy])
        used = 40 * biomass * light / (0.5 + light)
        return [(dissolving[0] - used) / 2, dissolving[1], 0.05 * used / 4 - 0.05 * biomass, *-dissolving]

    return case, {"light": 0, "heavy": 0, "X": 0.01, "napl:light": 40, "napl:heavy": 60}, change


def radau(network: Network, days: list[float]) -> Array:
    _, start, change = network

    def jacobian(_: float, values: Array) -> Array:
        """By complex steps; SciPy's own differences overflow for a species that nothing depends on."""
        return np.array([change(*row) for row in values + 1e-30j * np.eye(len(values))]).imag.T / 1e-30

    options = {"t_eval": days, "rtol": 1e-8, "atol": 1e-14, "jac": jacobian}
    solution = solve_ivp(lambda _, values: change(*values), (0, days[-1]), list(start.values()), "Radau", **options)
    assert solution.success
    return solution.y


def checks() -> Iterator[Evidence]:
    with Runs() as run:
        for make in (robertson, competition, redox_ladder, dissolving_napl):
            network = case, start, _ = make()
            others = None
            for label, overrides, limit in (("default", {}, 0.01), ("tight", {"solver.tolerance": 1e-6}, 5e-4)):
                results = run(case, overrides)
                days = results.times[1:]
                others = radau(network, days) if others is None else others
                curves = {
                    name: (days, course(results, name) / peak, other / peak)
                    for (name, initial), other in zip(start.items(), others, strict=True)
                    if name in case["species"] and (peak := max(other.max(), initial))
                }
                worst = max(np.abs(ours - other).max() for _, ours, other in curves.values())
                yield Check(f"{make.__name__}, {label} tolerance: largest error over a species' peak", worst, limit)
                if label == "default" and make in (robertson, redox_ladder):
                    yield Plot(f"{make.__name__}, default tolerance", "time (day)", "c over its peak", curves, "x")
        yield from run.soundness()
