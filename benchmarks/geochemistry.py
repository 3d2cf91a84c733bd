"""The exchange column beside PHREEQC's own TRANSPORT at equal accuracy, and Brand's plume with its geochemistry.

    python benchmarks/geochemistry.py [repeats]

Times are of whole processes. The error is the root mean square of the effluent's Na, K, Ca and Cl, against
PHREEQC's answer on 160 and 320 cells, extrapolated to no cell size. So it owes nothing to rtsim.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from timing import CASES, RTSIM, Timing, measure

import rtsim
from validation.phreeqc_alone import exchange_column

HOURS = np.linspace(4, 17.5, 136)
IONS = ("Na", "K", "Ca", "Cl")


def of_phreeqc(cells: int) -> np.ndarray:
    hours, effluent = exchange_column(cells)
    return np.array([np.interp(HOURS, hours, values) for values in effluent])


def of_rtsim(folder: Path) -> np.ndarray:
    table = rtsim.open_results(folder).observations
    return np.array(
        [np.interp(HOURS, rows.time, rows.value) for rows in (table[table.variable == ion] for ion in IONS)]
    )


def main(repeats: int, out: Path) -> None:
    answers = {cells: of_phreeqc(cells) for cells in (40, 80, 160, 320)}
    exact = 2 * answers[320] - answers[160]  # its scheme is first-order

    def show(code: str, cells: int, answer: np.ndarray, timing: Timing) -> None:
        error = np.sqrt(np.mean((answer - exact) ** 2))
        print(f"| {code} | {cells} | {error:.4f} | {timing} |", flush=True)

    print("| Code | Cells | Error, mmol/L | Seconds |\n|---|---|---|---|")
    for cells in (40, 80, 160):
        script = f"from validation.phreeqc_alone import exchange_column; exchange_column({cells})"
        show("PHREEQC", cells, answers[cells], measure([sys.executable, "-c", script], repeats))
    run: list[str | Path] = [*RTSIM, "run", "--out", out]
    for cells in (20, 40, 80):
        options = ["--set", f"grid.x[0].cells={cells}", "--no-accuracy", "--no-report"]
        timing = measure([*run, CASES / "exchange_column.toml", *options], repeats)
        show("rtsim", cells, of_rtsim(out), timing)
    timing = measure([*run, CASES / "brand_geochemistry.toml"], repeats)
    print(f"\nbrand_geochemistry, with its error estimate and report: {timing} s, {timing.megabytes:.0f} MB")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(int(sys.argv[1]) if sys.argv[1:] else 3, Path(folder) / "results")
