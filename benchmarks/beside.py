"""This checkout beside an earlier commit, in turns: `python benchmarks/beside.py COMMIT [NAME…]`.

Both run that commit's case files, as whole processes with their reports and with no estimate of the error.
"""

import argparse
import compileall
import io
import json
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

from speed import NAMES, case_file, warm_up
from timing import CASES, Timing, measure

ENOUGH = 20.0  # s of the earlier commit's runs of a case, after which no further turn starts


def row(name: str, roots: list[Path], folder: Path, repeats: int) -> list[object]:
    case, runs = case_file(name, folder, roots[0] / "cases"), [list[float]() for _ in roots]
    # -P keeps the current folder, which may be this checkout, off the path.
    commands = [[sys.executable, "-P", "-m", "rtsim", "run", str(case), f"--out={folder / side}"] for side in "ab"]
    for root, command in zip(roots, commands, strict=True):
        command += ["--no-accuracy"] * (root / "docs/accuracy.md").exists()
        measure([*command, *warm_up(name)], PYTHONPATH=str(root))
    while len(runs[0]) < repeats and sum(runs[0]) < ENOUGH:
        for root, command, seconds in zip(roots, commands, runs, strict=True):
            seconds += measure(command, PYTHONPATH=str(root)).seconds
    steps = [json.loads((folder / side / "summary.json").read_text("utf-8"))["steps"] for side in "ab"]
    before, now = (Timing(seconds, 0.0) for seconds in runs)
    return [name, *(f"{one:,}" for one in steps), before, now, f"{now.median / before.median:.2f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit")
    parser.add_argument("names", nargs="*", default=NAMES, help=f"case files, or any of {', '.join(NAMES)}")
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    archive = subprocess.run(["git", "archive", arguments.commit], cwd=CASES.parent, capture_output=True, check=True)
    with tempfile.TemporaryDirectory() as earlier, tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(earlier, filter="data")
        roots = [Path(earlier), CASES.parent]
        for root in roots:
            compileall.compile_dir(root / "rtsim", quiet=1)  # as an install does
        print("| Case | Steps then | Steps now | Then (s) | Now (s) | Ratio |\n|---|---|---|---|---|---|")
        for name in arguments.names:
            with tempfile.TemporaryDirectory() as scratch:
                print(f"| {' | '.join(map(str, row(name, roots, Path(scratch), arguments.repeats)))} |", flush=True)


if __name__ == "__main__":
    main()
