"""Transport on MODFLOW's flow, beside MODFLOW's own GWT: `python benchmarks/modflow.py`. It needs mf6 on the path."""

import statistics
import subprocess
import sys
import time
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import tomli_w

import rtsim
from rtsim.arrays import Array

sys.path.insert(0, str(Path(__file__).parents[1]))
models: Any = import_module("tests.modflows")
REPEATS = 3


def seconds(command: list[str], folder: Path) -> float:
    times = []
    for _ in range(REPEATS):
        start = time.perf_counter()
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def coarsened(values: Array, fineness: int) -> Array:
    """The means over the cells of the coarsest grid."""
    return np.asarray(values.reshape(8, fineness, 14, fineness).mean(axis=(1, 3)))


def convergence(folder: Path) -> None:
    """One unconfined layer. MODFLOW's steps are halved with its cells."""
    answers = {}
    for fineness in (1, 2, 4, 8):
        steps = 60 * fineness, 30 * fineness
        site = models.Site(
            folder / str(fineness), (8 * fineness, 14 * fineness), layers=False, steps=steps, rate=-600.0
        )
        case = rtsim.load(models.case(site.with_transport().solve()))
        ours = rtsim.run(case, folder / "out", report=False, accuracy=False).field("tracer")
        answers[fineness] = ours, site.concentrations()
    print("| Cells | Difference | rtsim from its finest | GWT from its finest |\n|---|---|---|---|")
    for fineness, (ours, theirs) in answers.items():
        pairs = [(ours, theirs)]
        pairs += [
            (coarsened(own, fineness), coarsened(best, 8)) for own, best in zip((ours, theirs), answers[8], strict=True)
        ]
        shares = [f"{np.linalg.norm(one - other) / np.linalg.norm(other):.1%}" for one, other in pairs]
        print(f"| {8 * fineness} × {14 * fineness} | {' | '.join(shares)} |", flush=True)


def timing(folder: Path) -> None:
    """The same aquifer, as whole processes. GWT's time is what it adds to MODFLOW's run."""
    print(
        "| Cells | Flow alone (s) | GWT (s) | rtsim (s) | Its steps | GWT's lowest (mg/L) |\n|---|---|---|---|---|---|"
    )
    for fineness in (1, 8):
        shape, options = (8 * fineness, 14 * fineness), {"steps": (60, 30), "rate": -600.0, "layers": False}
        flow = models.Site(folder / f"flow{fineness}", shape, **options).solve()
        both = models.Site(folder / f"both{fineness}", shape, **options).with_transport()
        alone, together = (seconds(["mf6"], one) for one in (flow, both.solve()))
        (flow / "case.toml").write_text(tomli_w.dumps(models.case(".")))
        own = seconds([sys.executable, "-m", "rtsim", "run", "case.toml", "--no-report", "--no-accuracy"], flow)
        summary = rtsim.open_results(flow / "case_results").summary
        times = " | ".join(f"{one:.1f}" for one in (alone, together - alone, own))
        print(
            f"| {summary['cells']:,} | {times} | {summary['steps']} | {both.concentrations().min():.2g} |", flush=True
        )


if __name__ == "__main__":
    for table in (convergence, timing):
        if table.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            with TemporaryDirectory() as scratch:
                table(Path(scratch))
