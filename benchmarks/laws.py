"""A user's law beside the built-in one with the same formula: `python benchmarks/laws.py`.

Each time is the CPU time of loading a case and running it on one thread, with no report.
"""

import math
import statistics
import tempfile
import time
from pathlib import Path
from typing import Any

from timing import CASES

import rtsim

REPEATS = 3


@rtsim.rate_factor(half_saturation="mol/m^3")
def own_monod(c: float, half_saturation: float) -> float:
    return c / (half_saturation + c) if c > 0 else 0.0


@rtsim.isotherm(kf="mol/kg", reference="mol/m^3")
def own_freundlich(c: float, kf: float, reference: float, exponent: float) -> float:
    return kf * math.pow(c / reference, exponent)


@rtsim.retention_curve(alpha="1/m")
def own_van_genuchten(pressure_head: float, alpha: float, n: float) -> tuple[float, float]:
    m = 1 - 1 / n
    saturation = (1 + (-alpha * pressure_head) ** n) ** -m
    return saturation, saturation**0.5 * (1 - (1 - saturation ** (1 / m)) ** m) ** 2


def pairs() -> dict[str, tuple[str, dict[str, Any], dict[str, Any]]]:
    """A case, and its changes for the built-in law and for the user's."""
    use, benzene, sand = {"equation": "benzene ->", "rate": "5 ug/L/day"}, "species.benzene.", "materials.sand."
    own_factor = {"own_monod": {"benzene": {"half_saturation": "0.2 mg/L"}}}
    freundlich = {"kf": "0.1 mg/kg", "exponent": 0.7, "reference": "1 mg/L"}
    soil = {"alpha": "0.0335 1/cm", "n": 2, "residual_water_content": 0.102}
    return {
        "Rate factor": (
            "first_plume",
            {"reactions.use": use | {"monod": {"benzene": "0.2 mg/L"}}},
            {"reactions.use": use | {"factors": own_factor}},
        ),
        "Isotherm": (
            "first_plume",
            {benzene + "kd": None, benzene + "freundlich": freundlich},
            {benzene + "kd": None, benzene + "isotherm.own_freundlich": freundlich},
        ),
        "Retention curve": (
            "celia",
            {},
            {sand + "van_genuchten": None, sand + "retention_curve.own_van_genuchten": soil},
        ),
    }


def seconds(name: str, changes: dict[str, Any]) -> tuple[float, float]:
    """To load, and in all."""
    with tempfile.TemporaryDirectory() as scratch:
        started = time.process_time()
        case = rtsim.load(CASES / f"{name}.toml", changes)
        loaded = time.process_time()
        rtsim.run(case, Path(scratch, "results"), threads=1, report=False, accuracy=False)
        return loaded - started, time.process_time() - started


def main() -> None:
    print("| Law | Case | Built in (s) | Your own (s) | Of that, the table (s) | Ratio |\n|---|---|---|---|---|---|")
    for label, (name, *changes) in pairs().items():
        rounds = [[seconds(name, one) for one in changes] for _ in range(REPEATS + 1)][1:]  # the first may compile
        usual, own = (statistics.median(one[side][1] for one in rounds) for side in (0, 1))
        table = statistics.median(mine[0] - theirs[0] for theirs, mine in rounds)
        print(f"| {label} | `{name}` | {usual:.2f} | {own:.2f} | {table:.2f} | {own / usual:.2f} |", flush=True)


if __name__ == "__main__":
    main()
