"""Random plausible cases of every kind, on default settings: `python benchmarks/stress.py`."""

import argparse
import statistics
import tempfile
import time
from collections import Counter
from functools import partial
from pathlib import Path
from typing import NamedTuple

import psutil
import tomli_w
from loky import get_reusable_executor
from random_cases import Dice, Draw, Tables
from random_geochemistry import with_geochemistry
from random_processes import with_processes
from random_receptors import with_receptors
from random_remedies import Remedied
from random_sites import random_site

import rtsim

PATIENCE = 300  # s of the processor's time for one case; a longer one counts as failed
SHARES = {"sites": 0.35, "processes": 0.4, "receptors": 0.1, "geochemistry": 0.05}  # of the cases, that have each


class Ending(NamedTuple):
    title: str
    kind: str
    seconds: float
    note: str = ""
    balance: float = 0.0


def processor_time() -> float:
    """With that of PHREEQC's processes."""
    own = psutil.Process()
    return float(sum(sum(one.cpu_times()[:4]) for one in (own, *own.children())))


def draw(chosen: argparse.Namespace, number: int, folder: Path) -> Tables:
    """Of those on a grid, every second has remedies."""
    dice = Dice(f"kind {number}")
    has = {name for name, share in SHARES.items() if dice.chance(share) or getattr(chosen, name)}
    tables = random_site(number, folder) if "sites" in has else (Draw, Remedied)[number % 2](number).tables
    additions = {"processes": with_processes, "receptors": with_receptors, "geochemistry": with_geochemistry}
    for name, add in additions.items():
        tables = add(tables, number) if name in has else tables
    return tables


def attempt(chosen: argparse.Namespace, number: int) -> Ending:
    def watch(share: float) -> None:
        if time.perf_counter() - begun > PATIENCE and processor_time() - start > PATIENCE:  # the first is quick to ask
            raise TimeoutError(f"at {share:.0%}")

    with tempfile.TemporaryDirectory() as folder:
        case, start, begun = draw(chosen, number, Path(folder)), processor_time(), time.perf_counter()
        try:
            summary = rtsim.run(
                rtsim.load(case), Path(folder, "out"), threads=1, report=False, accuracy=chosen.accuracy, progress=watch
            ).summary
        except Exception as error:
            kinds = {rtsim.ConvergenceError: "exit 3", rtsim.CaseError: "refused", TimeoutError: "too slow"}
            return Ending(case["title"], kinds.get(type(error), "crashed"), processor_time() - start, repr(error))
    balance, lowest = max(summary["balance_error"].values()), summary["minimum_concentration"]
    kind = "finished" if balance < 1e-6 and lowest >= 0 else "unsound"
    for warning in (one for one in summary["warnings"] if one.startswith("The numerical error is unknown")):
        return Ending(case["title"], "no estimate", processor_time() - start, warning, balance)
    note = f"{summary['steps']} steps, balance {balance:.1e}, lowest concentration {lowest:.1e}"
    return Ending(case["title"], kind, processor_time() - start, note, balance)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=0, help="the first case's number, which is its seed")
    parser.add_argument("--count", type=int, default=1000)
    for name, share in SHARES.items():
        parser.add_argument(f"--{name}", action="store_true", help=f"in every case, and not in {100 * share:.0f}%%")
    parser.add_argument("--accuracy", action="store_true", help="estimate each one's numerical error too")
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--keep", type=Path, help="a folder for the files of the cases that fail")
    arguments = parser.parse_args()
    numbers, endings = range(arguments.first, arguments.first + arguments.count), []
    workers = get_reusable_executor(arguments.workers, env={"OPENBLAS_NUM_THREADS": "1"})
    for number, ending in zip(
        numbers,
        workers.map(partial(attempt, arguments), numbers),
        strict=True,
    ):
        endings.append(ending)
        print(f"{ending.title}: {ending.kind} in {ending.seconds:.1f} s; {ending.note}", flush=True)
        if arguments.keep and ending.kind != "finished":
            arguments.keep.mkdir(parents=True, exist_ok=True)
            case = draw(arguments, number, arguments.keep.resolve())
            (arguments.keep / f"random_{number}.toml").write_text(tomli_w.dumps(case), "utf-8")
    counts, seconds = Counter(one.kind for one in endings), [one.seconds for one in endings]
    print(", ".join(f"{count} {kind}" for kind, count in counts.most_common()))
    print(f"Median {statistics.median(seconds):.1f} s, longest {max(seconds):.0f} s.")
    print(f"Largest balance error: {max(one.balance for one in endings):.1e}.")
    sound = counts["finished"] >= 0.998 * len(endings) and set(counts) <= {"finished", "exit 3"}
    raise SystemExit(not sound)


if __name__ == "__main__":
    main()
