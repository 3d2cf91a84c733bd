"""Runs under mpiexec: time on one and two processes, and memory and iterations on up to eight.

`python benchmarks/processes.py` needs the extra mpi, and mpiexec on the path.
"""

import argparse
import atexit
import json
import os
import resource
import sys
import tempfile
from collections import Counter
from pathlib import Path
from typing import Any

from timing import CASES, measure

# With long steps, since more processes than cores are very slow.
MILLION = {"grid.x[0].cells": 216, "grid.y[0].cells": 108, "grid.z[0].cells": 43, "solver.tolerance": 0.05}
RUNS: dict[str, tuple[str, dict[str, Any], tuple[int, ...]]] = {
    "plume3d, a million cells": ("plume3d", MILLION, (1, 2, 4, 8)),
    "brand_east": ("brand_east", {}, (1, 2)),
    "ponded_strip": ("ponded_strip", {}, (1, 2)),
}
FEW = {"grid.x[0].cells": 16, "grid.y[0].cells": 4, "grid.z[0].cells": 2, "solver.tolerance": 0.05}  # for the start-up


def as_a_process(folder: Path) -> None:
    """The command, which leaves this process's peak memory and PETSc's iterations in the folder."""
    from rtsim import cli

    (rank, count), counts = cli.launched(), Counter[str]()
    if count > 1:
        from rtsim.solvers.linear import petsc

        def counted(shared: Any, operator: Any, values: Any) -> Any:
            found = apply(shared, operator, values)
            if operator.__name__ == "solve":
                kind = operator.__self__.getOptionsPrefix().split("_")[0]
                counts.update({kind: operator.__self__.getIterationNumber()})
            elif operator.__name__ == "apply" and shared._width > 1:
                counts["reactions"] += 1
            return found

        apply, petsc.Distributed.apply = petsc.Distributed.apply, counted  # type: ignore[assignment, method-assign]

    def leave() -> None:
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
        (folder / f"{rank}.json").write_text(json.dumps({"megabytes": peak, **counts}), "utf-8")

    atexit.register(leave)
    cli.main()


def run(case: str, settings: dict[str, Any], count: int, repeats: int = 1) -> tuple[str, list[dict[str, float]], int]:
    """Its time, what each process has left, and its steps."""
    with tempfile.TemporaryDirectory() as folder:
        command: list[Any] = ["mpiexec", "-n", str(count), sys.executable, __file__, "run", CASES / f"{case}.toml"]
        command += [f"--out={folder}/out", "--no-accuracy", "--no-report", "--threads=1"]
        command += [f"--set={key}={value}" for key, value in settings.items()]
        crowded = str(int(count > (os.cpu_count() or 1)))  # MPICH's processes then sleep while they wait
        timing = measure(command, repeats, FIGURES=folder, MPIR_CVAR_ENABLE_HEAVY_YIELD=crowded)
        figures = [json.loads(Path(folder, f"{rank}.json").read_text("utf-8")) for rank in range(count)]
        return str(timing), figures, json.loads(Path(folder, "out/summary.json").read_text("utf-8"))["steps"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(RUNS))
    parser.add_argument("--counts", type=int, nargs="+", help="of processes, in place of each case's own")
    parser.add_argument("--repeats", type=int, default=3)
    arguments, kinds = parser.parse_args(), ("flow", "transport", "reactions")
    idle = {count: run("plume3d", FEW, count)[1][0]["megabytes"] for count in (1, 1, 2, 2)}  # the first may compile
    print(f"Start-up takes {idle[1]:.0f} MB, and {idle[2]:.0f} MB under MPI. It is left out of the memory below.")
    header = "Case", "Processes", "Steps", "Time (s)", "MB of the first", "MB of the largest other", *kinds
    print(f"| {' | '.join(header)} |\n{'|---' * len(header)}|")
    for name in arguments.names:
        case, settings, counts = RUNS[name]
        for count in arguments.counts or counts:
            is_timed = count <= (os.cpu_count() or 1)
            time, figures, steps = run(case, settings, count, arguments.repeats if is_timed else 1)
            first, *others = (one["megabytes"] - idle[min(count, 2)] for one in figures)
            sizes = f"{first:,.0f}", f"{max(others):,.0f}" if others else ""
            iterations = (f"{figures[0][kind]:,}" if kind in figures[0] else "" for kind in kinds)
            print(f"| {' | '.join(map(str, (name, count, steps, time * is_timed, *sizes, *iterations)))} |", flush=True)


if __name__ == "__main__":
    as_a_process(Path(os.environ["FIGURES"])) if "FIGURES" in os.environ else main()
