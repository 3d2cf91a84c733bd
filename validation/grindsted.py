"""A plume that enters a stream, against the paper's figures, its Bessel sum, and the finite-volume twin."""

from collections.abc import Iterator

import numpy as np
from scipy.integrate import simpson
from scipy.special import k0e

import rtsim
from rtsim.arrays import Array
from rtsim.case.screening.case import ScreeningCase
from rtsim.studies.comparison.answers import compare_case

from .harness import CASES, About, Check, Evidence, Plot, Runs, beside, entry

ABOUT = About(
    "A plume enters a stream",
    "Grindsted and Skensved streams, from table 1 of the paper. Grindsted is also run with a point source, with no "
    "volatilisation, and beside its twin with three further plumes.",
    "Aisopou et al. (2015): their rates, their mixing length and their sum of Bessel functions. The four "
    "concentrations are from a separate quadrature of that sum, to four digits.",
)
CASE = CASES / "grindsted.toml"
ESTIMATED = {"stream.volatilisation": None, "stream.mixing": None}
GRINDSTED = {"stream.wind": "4.8 m/s", "stream.temperature": "9.3 degC", "species.VC.molar_mass": "63 g/mol"}
GRINDSTED_HENRY = {"stream.henry.VC": {"A": -132.4, "B": -3775, "C": 20.36}}
SKENSVED = {
    "species": {"TCE": {"molar_mass": "131 g/mol"}},
    "stream": {"discharge": "0.0063 m^3/s", "depth": "0.11 m", "width": "1.4 m", "mixing": "0.0017 m^2/s"},
    "stream.seepage": {"length": "250 m", "mass_rate": {"TCE": "195 ug/s"}},
    "observations": {"end": {"at": {"x": 250, "y": 0}}, "below": {"at": {"x": 500, "y": 0.7}}},
}
SKENSVED_WEATHER = {"stream.wind": "4.6 m/s", "stream.temperature": "16 degC"}
SKENSVED_HENRY = {"stream.henry.TCE": {"A": 152.2, "B": 10547, "C": -21.23}}
LOAD = {"mass_rate": {"VC": "580 ug/s"}}
SEVERAL = {
    "stream.seepage": [
        {"length": "150 m", **LOAD},
        {"start": 200, "length": "60 m", "shape": "gaussian", "through": "far bank", **LOAD},
        {"start": 230, "length": "90 m", "shape": "stepped", "strengths": [1, 0, 3], "through": "half bed", **LOAD},
        {"start": 400, "shape": "point", **LOAD},
    ],
    "stream.volatilisation.VC": "2e-4 1/s",
    "stream.background.VC": "0.1 ug/L",
    "stream.standard.VC": "0.6 ug/L",
    "observations": {f"{x}, {y}": {"at": {"x": x, "y": y}} for x in (75, 150, 240, 320, 410) for y in (0, 5, 10)},
    "compare.accuracy": 0.05,
}


def bessel_sum(x: Array, y: float) -> Array:
    """Equation 7 for Grindsted, in µg/L."""
    velocity, mixing = 1.6 / 17, 0.08
    speed = np.sqrt(velocity**2 + 4 * mixing * 2.4e-6)
    argument = speed * np.hypot(x[:, None], y - 20 * np.arange(-150, 151)) / (2 * mixing)
    terms = np.exp(velocity * x[:, None] / (2 * mixing) - argument) * k0e(argument)
    return 0.58 / (2 * np.pi * 1.7 * mixing) * 2 * terms.sum(axis=1)


def _published(run: Runs) -> Iterator[Evidence]:
    def value(changes: dict, name: str, variable: str) -> float:
        return entry(run(CASE, changes).observations, "value", name=name, variable=variable)

    for name, expected in (("bank", 0.4432), ("mixing_zone_edge", 0.3609)):
        yield beside(f"Grindsted, {name} (µg/L)", value({}, name, "VC"), expected, 1.5e-4)
    fitted = SKENSVED | {"stream.volatilisation": {"TCE": "2e-4 1/s"}}
    for name, expected in (("end", 19.67), ("below", 5.262)):
        yield beside(f"Skensved, {name} (µg/L)", value(fitted, name, "TCE"), expected, 2.5e-4)
    highest = value({"stream.upstream_only": True}, "stream:maximum", "VC")
    yield beside("Grindsted, the highest with upstream_only (µg/L)", highest, 0.4432, 1.5e-4)
    rate = value(ESTIMATED | GRINDSTED | GRINDSTED_HENRY, "stream:volatilisation", "VC")
    yield beside("Grindsted, Southworth's rate (1/s)", rate, 2.4e-6, 0.06)
    rate = value(SKENSVED | SKENSVED_WEATHER | SKENSVED_HENRY, "stream:volatilisation", "TCE")
    yield beside("Skensved, Southworth's rate (1/s)", rate, 7e-5, 0.06)
    length = value({"stream.mixing": None}, "stream:mixing", "length")
    yield beside("Grindsted, mixing length from the slope (m)", length, 55, 0.06)
    yield beside("The same from the table's εt, by hand (m)", value({}, "stream:mixing", "length"), 47, 0.01)


def _point(run: Runs) -> Iterator[Evidence]:
    x, lanes = np.array([-3, 0.5, 2, 5, 10, 20, 40, 80]), (0, 5, 10)
    places = {f"{along}, {y}": {"at": {"x": along, "y": y}} for y in lanes for along in x.tolist()}
    table = run(CASE, {"stream.seepage": {"shape": "point", **LOAD}, "observations": places}).observations
    ours, exact = table.value[: len(places)].to_numpy().reshape(3, -1), np.array([bessel_sum(x, y) for y in lanes])
    yield Check(f"A point on the bank: {len(places)} values", np.abs(ours / exact - 1).max(), at_most=1e-8)
    curves = {f"y = {y} m": (x, *pair) for y, *pair in zip(lanes, ours, exact, strict=True)}
    yield Plot("Below a point on the bank", "x (m)", "VC (µg/L)", curves)


def _flux(run: Runs) -> Iterator[Evidence]:
    """From the map, and not from the model's own planes."""
    for shape, through in (("uniform", "bank"), ("gaussian", "half bed")):
        changes = {
            "stream.volatilisation.VC": "0 1/s",
            "stream.seepage.shape": shape,
            "stream.seepage.through": through,
        }
        table = run(CASE, changes).stream
        assert table is not None
        below = table[table.x > 155].pivot(index="x", columns="y", values="value")
        flux = 1.6 / 10 * simpson(below.to_numpy(), x=below.columns) * 1e3
        name = f"No volatilisation, {shape}, {through}: the load in {len(flux)} sections"
        yield Check(name, np.abs(flux / 580 - 1).max(), at_most=1e-6)


def _twins() -> Iterator[Evidence]:
    for label, changes in (("Grindsted", {"compare.accuracy": 6e-4}), ("Four plumes", SEVERAL)):
        case = rtsim.load(CASE, changes)
        assert isinstance(case, ScreeningCase)
        found = compare_case(case, case.readings(), threads=Runs.threads)
        differences, twin = [abs(one.factor - 1) for one in found.verdicts], found.twins["stream"]
        yield Check(f"{label}: the twin's largest difference of {len(differences)} values", max(differences), 0.02)
        yield Check(f"{label}: balance error", max(twin.balance_error.values()), at_most=1e-6, kind="soundness")
        misses = [abs(values[0] / found.readings[0].value - 1) for values in twin.values]
        order = np.log(misses[-2] / misses[-1]) / np.log(twin.levels[-1] / twin.levels[-2])
        yield Check(f"{label}: observed order at the bank, where the load enters", order, at_least=0.9, kind="order")
    solution, numerical = next(one for one in found.profiles if one.name == "stream-bank").curves
    ours, theirs = (one.values[0] * 62.5e3 for one in (numerical, solution))
    yield Plot("Four plumes: the twin along the bank", "x (m)", "VC (µg/L)", {"VC": (solution.positions, ours, theirs)})


def checks() -> Iterator[Evidence]:
    with Runs() as run:
        yield from (*_published(run), *_point(run), *_flux(run))
    yield from _twins()
