"""Studies of many runs, as whole processes with their reports: `python benchmarks/studies.py`."""

import runpy
import shutil
import statistics
import tempfile
from pathlib import Path

import pandas
from timing import CASES, RTSIM, Timing, measure

REPEATS = 3
# A case, its porosities and the runs: many small ones; large ones; and so few that starting and drawing count.
SWEEPS = [("first_plume", "0.2,0.4", 151), ("tl1", "0.32,0.39", 8), ("first_plume", "0.2,0.4", 24)]


def seconds(arguments: list[str], out: Path) -> float:
    shutil.rmtree(out, ignore_errors=True)  # or it would go on from the runs there
    return measure([*RTSIM, *arguments, "--out", out]).median


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        sites, out = Path(scratch, "sites.csv"), Path(scratch, "results")
        table = runpy.run_path(str(CASES / "data" / "synthetic.py"))["sites"](35_000)
        pandas.DataFrame(table).to_csv(sites, index=False)
        commands = {
            "Ranking 35,000 sites": ["rank", str(sites)],
            "500 runs of Skensved": ["ensemble", str(CASES / "skensved.toml")],
        }
        for name, bounds, points in SWEEPS:
            vary = f"materials.sand.porosity={bounds}"
            sweep = ["sweep", str(CASES / f"{name}.toml"), "--vary", vary, "--set", f"sweep.points={points}"]
            commands |= {f"{points} of {name}, --workers {count}": [*sweep, "--workers", count] for count in "12"}
        # In turns, so that a slow spell of the machine hits all alike.
        rounds = [[seconds(arguments, out) for arguments in commands.values()] for _ in range(REPEATS)]
    print("| Study | Time (s) |\n|---|---|")
    for label, times in zip(commands, zip(*rounds, strict=True), strict=True):
        print(f"| {label} | {Timing(list(times), 0.0)} |")
    for place, (name, _, points) in enumerate(SWEEPS, 1):
        ratio = statistics.median(one[2 * place] / one[2 * place + 1] for one in rounds)
        print(f"On {points} of {name}, two workers are {ratio:.2f} times as fast as one.")


if __name__ == "__main__":
    main()
