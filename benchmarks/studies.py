"""Studies of many runs, as whole processes with their reports: `python benchmarks/studies.py`."""

import runpy
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas

CASES = Path(__file__).parents[1] / "cases"
REPEATS = 3
# 24 numerical runs of about a second each.
NUMERICAL = ["sweep", str(CASES / "first_plume.toml"), "--set", "sweep.points=24"]
NUMERICAL += ["--vary", "materials.sand.porosity=0.2,0.4"]


def seconds(arguments: list[str], out: Path) -> float:
    shutil.rmtree(out, ignore_errors=True)  # or it would go on from the runs there
    start = time.perf_counter()
    subprocess.run([sys.executable, "-m", "rtsim", *arguments, "--out", str(out)], check=True, capture_output=True)
    return time.perf_counter() - start


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        sites, out = Path(scratch, "sites.csv"), Path(scratch, "results")
        table = runpy.run_path(str(CASES / "data" / "synthetic.py"))["sites"](35_000)
        pandas.DataFrame(table).to_csv(sites, index=False)
        commands = {
            "Ranking 35,000 sites": ["rank", str(sites)],
            "500 runs of Skensved": ["ensemble", str(CASES / "skensved.toml")],
            "A numerical sweep on one worker": [*NUMERICAL, "--workers", "1"],
            "On two": [*NUMERICAL, "--workers", "2"],
        }
        # In turns, so that a slow spell of the machine hits all alike.
        rounds = [[seconds(arguments, out) for arguments in commands.values()] for _ in range(REPEATS)]
    print("| Study | Median (s) | Range (s) |\n|---|---|---|")
    for label, times in zip(commands, zip(*rounds, strict=True), strict=True):
        print(f"| {label} | {statistics.median(times):.1f} | {min(times):.1f} to {max(times):.1f} |")
    print(f"Two workers are {statistics.median(one[2] / one[3] for one in rounds):.2f} times as fast as one.")


if __name__ == "__main__":
    main()
