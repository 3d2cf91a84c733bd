"""Starting, compiling, and memory over long runs: `python benchmarks/overheads.py`."""

import tempfile
from pathlib import Path

from timing import CASES, RTSIM, measure


def main() -> None:
    print(f"rtsim --help: {measure([*RTSIM, '--help'], 11)} s")
    with tempfile.TemporaryDirectory() as scratch:
        out = ["--out", str(Path(scratch, "results"))]
        for name in ("tl1", "brand_east", "spill_to_plume"):
            run = [
                *RTSIM,
                "run",
                str(CASES / f"{name}.toml"),
                *out,
                "--no-accuracy",
                "--no-report",
                "--set",
                "time.end=1 hour",
            ]
            first, second = (measure(run, NUMBA_CACHE_DIR=str(Path(scratch, name))).median for _ in range(2))
            print(f"Compiling for {name}: {first - second:.0f} s", flush=True)
        for steps, outputs in ((2000, 10), (20000, 10), (2000, 1000)):
            times = ", ".join(f'"{5 * (place + 1) / outputs} year"' for place in range(outputs))
            settings = [f"--set=solver.max_step={5 / steps} year", f"--set=time.outputs=[{times}]"]
            peak = measure([*RTSIM, "run", str(CASES / "first_plume.toml"), *out, "--no-accuracy", *settings]).megabytes
            print(f"first_plume with {steps:,} steps and {outputs:,} outputs: {peak:.0f} MB", flush=True)


if __name__ == "__main__":
    main()
