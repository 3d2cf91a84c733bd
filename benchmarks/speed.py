"""Whole-process time and memory of `rtsim run`, report included: `python benchmarks/speed.py [NAME…]`."""

import argparse
import compileall
import json
import statistics
import subprocess
import sys
import tempfile
import time
import tomllib
from contextlib import suppress
from pathlib import Path

import psutil
import tomli_w

CASES = Path(__file__).parents[1] / "cases"
LINEAR = ("tl1_linear", "ponded_strip", "plume3d")  # the FiPy engine can run these too
THREADED = ("tl1", "brand_east")  # these are timed on one thread too
NAMES: tuple[str, ...] = ("tl1", *LINEAR, "brand_east", "brand_forecast", "brand_3d", "pump_and_treat", "smear_zone")
NAMES += ("spill_to_plume", "tl2_coarse", "tl2")


def case_file(name: str, folder: Path) -> Path:
    if name != "tl1_linear":
        return CASES / f"{name}.toml"
    # FiPy solves no NAPL. Its part of Tanklager 1 is one component, held at its first Raoult concentration.
    tables = tomllib.loads((CASES / "tl1.toml").read_text("utf-8"))
    del tables["napl"]
    tables["species"] = {"tmb124": tables["species"]["tmb124"]}
    tables["sources"] = {"kerosene": {"region": "smear_zone", "fixed_concentration": {"tmb124": "9.4e-6 mol/L"}}}
    path = folder / "tl1_linear.toml"
    path.write_text(tomli_w.dumps(tables), "utf-8")
    return path


def measure(case: Path, options: list[str], out: Path) -> tuple[float, float]:
    """Seconds and peak megabytes of one run."""
    command = [sys.executable, "-m", "rtsim", "run", str(case), "--out", str(out), *options]
    start, peak = time.perf_counter(), 0
    with psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as process:
        while process.poll() is None:
            with suppress(psutil.NoSuchProcess):  # the one that draws in 3-D counts too
                peak = max(peak, sum(one.memory_info().rss for one in (process, *process.children())))
            time.sleep(0.02)
        if process.returncode:
            raise SystemExit(process.stderr.read())
    return time.perf_counter() - start, peak / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=NAMES, help=f"any of {', '.join(NAMES)}")
    parser.add_argument("--repeats", type=int, default=5, help="runs of the native engine; FiPy gets three at most")
    arguments = parser.parse_args()
    compileall.compile_dir(CASES.parent / "rtsim", quiet=1)  # as an install does
    print("| Case | Engine | Threads | Steps | Median (s) | Range (s) | Memory (MB) |\n|---|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        out = Path(scratch, "results")
        for name in arguments.names:
            case = case_file(name, Path(scratch))
            measure(case, ["--set", "time.end=1 day"] * (name == "tl2"), out)  # compiles, if need be
            variants = [("native", 2)] + [("fipy", 1)] * (name in LINEAR) + [("native", 1)] * (name in THREADED)
            for engine, threads in variants:
                repeats = arguments.repeats if engine == "native" else min(arguments.repeats, 3)
                options = ["--engine", engine, "--threads", str(threads)]
                seconds, memory = zip(*(measure(case, options, out) for _ in range(repeats)), strict=True)
                steps = json.loads((out / "summary.json").read_text("utf-8"))["steps"]
                times = f"{statistics.median(seconds):.1f} | {min(seconds):.1f} to {max(seconds):.1f}"
                print(f"| {name} | {engine} | {threads} | {steps} | {times} | {max(memory):.0f} |", flush=True)


if __name__ == "__main__":
    main()
