"""From a DNAPL pool to a stream and to people, against the paper's figures and the finite-volume twins."""

from collections.abc import Iterator

import numpy as np

import rtsim
from rtsim.case.screening.case import ScreeningCase
from rtsim.studies.comparison.answers import compare_case

from .harness import CASES, About, Check, Evidence, Plot, Runs, beside, entry

ABOUT = About(
    "From a pool to a stream, and to people",
    "The shipped case skensved. Its reach is also run with the 130 µg/L of the paper's table 4.",
    "McKnight et al. (2010). The solubility and the plume's width are not theirs, and were chosen to give their "
    "plateau, as the resident's habits were to give their risk; those two figures only check the arithmetic.",
)
CASE, YEAR = CASES / "skensved.toml", 365.25 * 86400


def _published(run: Runs) -> Iterator[Evidence]:
    results = run(CASE)
    table, times = results.observations, sorted(set(results.observations.time.dropna()))

    def value(name: str, variable: str, time: float | None = None) -> float:
        rows = table[(table.name == name) & (table.variable == variable)]
        return entry(rows, "value", time)

    first = value("source:mass", "TCE") + 100 * value("source:discharge", "TCE")
    yield beside("The pool (t)", first / 1e3, 48.2, 1e-3)
    yield beside("The pool (m³)", first / 1460, 33, 1e-3)
    yield beside("αL for 250 m (m)", float(rtsim.screening.xu_eckstein(250)), 6.86, 1e-3)
    yield beside("The plateau (µg/L)", value("well_3B", "TCE"), 247, 0.005)
    for label, time, expected in (("1995", times[2], 174), ("2005, with pumping", times[4], 129)):
        yield beside(f"Well 3B in August {label} (µg/L)", value("well_3B", "TCE", time), expected, 0.02)
    yield beside("The rebound by October 2021 (µg/L)", value("well_3B", "TCE", times[7]), 247, 0.01)
    yield beside("The resident's risk", value("well_3B", "risk:resident"), 5.65e-4, 0.005)
    for way, allowed, within in (("ingestion", 54.2, 1e-3), ("inhalation", 0.72, 7e-3), ("skin", 25.4, 2e-3)):
        yield beside(f"Allowable by {way} (µg/L)", value("allowable:child", f"TCE:{way}"), allowed, within)

    alone: dict = dict.fromkeys(["screening", "time", "observations", "risk.people", "species.TCE.solubility"])
    alone |= dict.fromkeys(["parameters", "outcomes", "ensemble", "review"])
    for number in range(3):
        alone |= {f"stream.seepage[{number}].from": None, f"stream.seepage[{number}].concentration.TCE": "130 ug/L"}
    table = run(CASE, alone).observations
    yield beside("The reach's peak (µg/L)", value("stream:maximum", "TCE"), 17, 0.03)
    for end, expected in (("first", 1700), ("last", 2000)):
        found = value("stream:over_standard", f"TCE:{end}")
        yield Check(f"Over 10 µg/L, {end}: {found:.0f} against {expected}; difference (m)", abs(found - expected), 50)
    measured = {
        "stream.seepage": {"shape": "point", "mass_rate": {"TCE": "0 ug/s"}},
        "stream.background.TCE": "17.4 ug/L",
    }
    table = run(CASE, {key: one for key, one in alone.items() if "[" not in key} | measured).observations
    yield beside("Daphnia's quotient at 17.4 µg/L", value("stream:maximum", "quotient:daphnia"), 0.013, 0.04)


def _twins() -> Iterator[Evidence]:
    case = rtsim.load(CASE, {"compare.accuracy": 0.02})
    assert isinstance(case, ScreeningCase)
    found = compare_case(case, case.readings(), threads=Runs.threads)
    differences = [abs(one.factor - 1) for one in found.verdicts if one.reading.value or one.answer.value]
    yield Check(f"The twins' largest difference of {len(differences)} values", max(differences), at_most=0.02)
    yield Check("Observed order of the plume's twin", found.twins["plume_2"].order, at_least=1.5, kind="order")
    balance = max(max(one.balance_error.values()) for one in found.twins.values())
    yield Check("balance error", balance, at_most=1e-6, kind="soundness")
    solution, twin = next(one for one in found.profiles if one.name == "history:well_3B").curves
    ours, theirs = np.interp(solution.positions, twin.positions, twin.values[0]), solution.values[0]
    curve = 1974 + solution.positions / YEAR, ours * 131.4e3, theirs * 131.4e3
    yield Plot("Well 3B: the twin beside the formula", "year", "TCE (µg/L)", {"TCE": curve})


def checks() -> Iterator[Evidence]:
    with Runs() as run:
        yield from _published(run)
    yield from _twins()
