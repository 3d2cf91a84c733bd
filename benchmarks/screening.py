"""The screening models, `compare` and `validate`: `python benchmarks/screening.py [observations|compare|validate]`."""

import statistics
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

from timing import CASES, RTSIM, measure

import rtsim
from rtsim.case.screening.case import ScreeningCase

MODELS = {
    "I": "machine_factory",
    "II": "fractured_clay",
    "III": "dry_cleaner",
    "IV": "covered_source",
    "V": "dry_cleaner_direct",
    "I, equal rates": "machine_factory",
}
EQUAL_RATES = {f"screening.{part}.decay.VC": "0.00016 1/day" for part in ("cover", "aquifer")}
KINDS: dict[str, Any] = {
    "point": {"at": {"x": 130, "z": -0.5}},
    "screen": {"at": {"x": 130}, "screen": [-1, 0]},
    "plane": {"plane": {"x": 130}},
}


def observation(name: str, changes: dict[str, Any]) -> float:
    """Milliseconds from the loaded case to one observation: the cover, both solutions and every species."""
    case = rtsim.load(CASES / f"{name}.toml", changes)
    assert isinstance(case, ScreeningCase)
    start = time.perf_counter()
    case.readings()
    return 1e3 * (time.perf_counter() - start)


def main(parts: list[str]) -> None:
    if "observations" in parts:
        print(f"| Model | Case | {' | '.join(f'A {kind} (ms)' for kind in KINDS)} |\n|---|---|---|---|---|")
        for model, name in MODELS.items():
            changes = [
                {"observations": {"one": place}} | (EQUAL_RATES if "equal" in model else {}) for place in KINDS.values()
            ]
            medians = (statistics.median(observation(name, one) for _ in range(51)) for one in changes)
            print(f"| {model} | {name} | {' | '.join(f'{median:.1f}' for median in medians)} |")
    factory = str(CASES / "machine_factory.toml")
    commands = [("run", factory), ("compare", factory)] * ("compare" in parts) + [("validate",)] * ("validate" in parts)
    print("| Command | Time (s) |\n|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        measure([*RTSIM, "compare", factory, "--out", scratch])  # compiles, if need be
        for arguments in commands:
            print(f"| {arguments[0]} | {measure([*RTSIM, *arguments, '--out', Path(scratch, arguments[0])], 5)} |")


if __name__ == "__main__":
    main(sys.argv[1:] or ["observations", "compare", "validate"])
