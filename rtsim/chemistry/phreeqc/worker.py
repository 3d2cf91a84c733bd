"""The program in which PHREEQC runs. It imports nothing of rtsim, so that it starts quickly.

PHREEQC has a process of its own because it writes `error.inp` into the working folder when it fails, and prints
whatever its input asks for. Also, the threads of PhreeqcRM's Python package share the global interpreter lock, so only
a second process can use a second core.
"""

import os
import pickle
import re
import signal
from contextlib import chdir
from functools import lru_cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from numpy.typing import NDArray

SLOTS = (4, 16, 48, 128)  # the sizes of PhreeqcRM instances, in cells. Unused cells cost time too
MOST_TEMPLATES = 150  # beyond this many, the templates are deleted, since each call copies them all
# Run after each batch, since the next cells may have no solids.
CLEAR = "DELETE; -equilibrium_phases; -exchange; -surface"
ENTITIES = 7  # PhreeqcRM's kinds of reactant: solution, minerals, exchanger, surface, and three that are not used


class Refusal(Exception):
    """An error from PHREEQC. Its arguments are the message, and the index of the cell that failed or −1."""


@lru_cache(maxsize=4)
def _program(database: str) -> Any:
    """Return a PHREEQC instance that has loaded the database with this text."""
    from phreeqc import Phreeqc

    program = Phreeqc()
    if program.LoadDatabaseString(database):
        raise Refusal(program.GetErrorString(), -1)
    return program


def run(database: str, text: str) -> dict[str, list[Any]]:
    """Run the PHREEQC input `text` with a database, and return the columns of its selected output."""
    program = _program(database)
    if program.RunString(f"DELETE; -all\nEND\n{text}"):
        _program.cache_clear()
        raise Refusal(program.GetErrorString(), -1)
    return dict(program.GetSelectedOutput())


def _report(first: float, second: float, text: str, reported: list[float]) -> float:
    """Collect two values from the CALLBACK function of PHREEQC's BASIC."""
    reported += first, second
    return 0.0


class Cells:
    """A PhreeqcRM instance of `slots` cells that keeps no state between calls.

    Each cell is filled anew from templates, which are blocks of PHREEQC input, so its result depends on its own input
    alone. All cells are run by one command, and report through a callback. That saves a quarter of the time of
    `RunCells`.
    """

    def __init__(self, database: str, setup: str, slots: int) -> None:
        from phreeqcrm import PhreeqcRM

        self._module = module = PhreeqcRM(slots, 1)
        self._slots, self._numbers, self._reported = slots, dict[str, int](), list[float]()
        module.SetScreenOn(False)
        module.SetComponentH2O(True)
        module.UseSolutionDensityVolume(False)
        module.SetUnitsSolution(2)  # mol/L
        module.SetPorosity(np.ones(slots))  # with the default volume of 1 L, all units of solids are moles
        Path("database.dat").write_text(database)
        self._check(module.LoadDatabase("database.dat"))
        module.set_basic_callback(_report, self._reported)
        self._check(module.RunString(True, True, False, setup))
        self._check(module.RunString(True, False, False, "DELETE; -all"))
        module.FindComponents()
        self._check(module.InitialSolutions2Module([0] * slots))
        self.components = list(module.GetComponents())

    def _check(self, status: int) -> None:
        if status < 0:
            message = self._module.GetErrorString()
            cell = re.search(r"cell/soln/mix (\d+)", message)
            _cells.cache_clear()
            raise Refusal(message, int(cell[1]) if cell else -1)

    def _define(self, templates: list[str]) -> NDArray:
        """Define any new templates in PHREEQC. Return the number of each template, followed by −1 for "none"."""
        if len(self._numbers) > MOST_TEMPLATES:
            self._check(self._module.RunString(False, True, False, "DELETE; -all"))
            self._numbers.clear()
        if new := [one for one in templates if one not in self._numbers]:
            self._numbers |= {one: number for number, one in enumerate(new, len(self._numbers))}
            text = "".join(one.replace("#", str(self._numbers[one]), 1) + "\nEND\n" for one in new)
            self._check(self._module.RunString(False, True, False, "PRINT; -selected_output false\n" + text))
        return np.array([*(self._numbers[one] for one in templates), -1])

    def react(self, templates: list[str], chosen: NDArray, amounts: NDArray, totals: NDArray) -> NDArray:
        """Equilibrate one batch, and return a column for each cell: its dissolved totals, then its reported values."""
        from phreeqcrm import DoubleVector, IntVector

        module, slots, count = self._module, self._slots, totals.shape[1]
        used = np.unique(chosen[chosen >= 0])
        numbers = self._define([templates[place] for place in used])
        first, shares = np.full((ENTITIES, slots), -1), np.ones((ENTITIES, slots))
        first[: len(chosen), :count] = numbers[np.where(chosen >= 0, np.searchsorted(used, chosen), -1)]
        shares[: len(chosen), :count] = amounts
        mixture = IntVector(first.ravel().tolist()), IntVector(first.size, -1), DoubleVector(shares.ravel().tolist())
        self._check(module.InitialPhreeqc2Module_mix(*mixture))
        module.SetConcentrations(totals.take(np.arange(slots), axis=1, mode="clip").ravel())
        self._reported.clear()
        self._check(module.RunString(True, False, False, f"RUN_CELLS; -cells 0-{count - 1}\n{CLEAR}"))
        dissolved = module.GetConcentrations().reshape(-1, slots)[:, :count]
        return np.vstack([dissolved, np.reshape(self._reported, (count, -1)).T])


_cells = lru_cache(maxsize=4 * len(SLOTS))(Cells)


def react(
    database: str,
    setup: str,
    names: list[str],
    templates: list[str],
    chosen: NDArray,
    amounts: NDArray,
    totals: NDArray,
) -> NDArray:
    """Equilibrate cells in batches, and return a column for each: its dissolved totals, then its reported values.

    `totals` [mol/L] has a row for each component in `names`. `chosen` has a row for the solution, the minerals, the
    exchanger and the surface, with each cell's index in `templates` or −1. `amounts` multiply those templates. `setup`
    is the input that defines the components and the reported values.
    """
    results, count = [], totals.shape[1]
    for start in range(0, count, SLOTS[-1]):
        cells = _cells(database, setup, next((one for one in SLOTS if one >= count - start), SLOTS[-1]))
        order, part = [names.index(name) for name in cells.components], slice(start, start + SLOTS[-1])
        try:
            results.append(cells.react(templates, chosen[:, part], amounts[:, part], totals[order, part]))
        except Refusal as refusal:
            raise Refusal(refusal.args[0], start + max(refusal.args[1], 0)) from None
    result = np.hstack(results)
    result[order] = result[: len(order)].copy()
    return result


def main() -> None:
    """Serve pickled requests from standard input until it closes.

    Each answer is (result, None), or (None, the arguments of a `Refusal`).
    """
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the worker ends when its input closes, and not on Ctrl-C
    requests, answers = os.fdopen(0, "rb"), os.fdopen(os.dup(1), "wb")
    answer: tuple[Any, tuple | None]
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    with TemporaryDirectory(prefix="rtsim-phreeqc-") as folder, chdir(folder):
        while requests.peek(1):
            name, arguments = pickle.load(requests)
            try:
                answer = {"run": run, "react": react}[name](*arguments), None  # type: ignore[operator]
            except Refusal as refusal:
                answer = None, refusal.args
            except Exception as error:
                answer = None, (f"{type(error).__name__}: {error}", -1)
            pickle.dump(answer, answers)
            answers.flush()


if __name__ == "__main__":
    main()
