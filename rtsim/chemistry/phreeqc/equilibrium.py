"""The equilibrium of many cells at once. Each result depends on its own cell's input alone, to the last digit."""

from collections.abc import Callable
from functools import lru_cache
from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from rtsim.arrays import Array, Indices, Mask
from rtsim.chemistry.phreeqc.database import EXCHANGE
from rtsim.chemistry.phreeqc.processes import PhreeqcError, call
from rtsim.chemistry.phreeqc.syntax import CHARGE, composition
from rtsim.chemistry.phreeqc.system import ELECTRONS, MOLALITY, PROTONS, SI, TOTAL, System, surface_of

WATER = 55506.2  # mol/m³, by the molar mass that PHREEQC's databases use
ABSENT = 1e-25  # mol/L: PHREEQC treats a smaller amount as zero
# mol/m³: the electron balance of 1 µmol/L of O2. It fixes the pe of a system in which nothing can be oxidised, where
# PHREEQC would otherwise be slow to converge.
POISE = -4e-3
LEAST_SHARE = 12  # the fewest cells that are worth a process of their own
MINERAL = "EQUI"
CONCENTRATIONS = (TOTAL, MOLALITY, MINERAL, "ALK", "MU")


class Solids(NamedTuple):
    """The amounts of minerals and sorption sites, with a column for each cell."""

    minerals: Array
    may_form: Mask  # by mineral
    sites: Array  # the amount of each site; then the area of each surface, or zero if it has no electrostatic term

    def of(self, cells: Indices, scale: Array | float = 1.0) -> "Solids":
        """Return the solids of some cells, times a `scale`. No mineral may form where the scale is zero."""
        may_form = self.may_form[:, cells] & (np.asarray(scale) > 0)
        return Solids(self.minerals[:, cells] * scale, may_form, self.sites[:, cells] * scale)


class Equilibrium(NamedTuple):
    """The dissolved totals, the minerals and the speciation at equilibrium, with a column for each cell."""

    dissolved: Array
    minerals: Array
    shown: Array  # with a row for each of `System.shown`


def equilibrate(
    system: System, totals: Array, solids: Solids | None = None, guess: Array | None = None, cores: int = 1
) -> Equilibrium:
    """Return the equilibrium of each cell's water with its solids, in mol/m³ of water. Raise PhreeqcError.

    `totals` are the dissolved plus sorbed amounts, by component and cell. `guess` is the `shown` of an earlier result.

    PhreeqcRM can scale a cell's minerals only all together. So each mineral that is present is given the amount of the
    most abundant one. If a mineral then loses more than it really has, the cell is solved again with that mineral
    dissolved.
    """
    count = totals.shape[1]
    if solids is None:
        nothing = np.zeros((len(system.minerals), count))
        solids = Solids(nothing, nothing > 0, np.zeros((len(system.sites) + len(system.surfaces), count)))
    if guess is None:
        guess = np.tile([[7.0], [4.0 if system.has_redox else 13.0], [0.0], [3.0]], count)
    result = _solve(system, totals, solids, guess, cores)
    if len(cells := np.flatnonzero((overdrawn := result.minerals < 0).any(axis=0))):
        gone = (solids.minerals * overdrawn)[:, cells]
        left = solids.of(cells)._replace(minerals=solids.minerals[:, cells] - gone)
        totals = totals[:, cells] + _product(system.mineral_contents, gone)
        try:
            again = equilibrate(system, totals, left, guess[:, cells], cores)
        except PhreeqcError as error:
            raise PhreeqcError(str(error), int(cells[error.cell])) from None
        for whole, part in zip(result, again, strict=True):
            whole[:, cells] = part
    return result


def _solve(system: System, totals: Array, solids: Solids, guess: Array, cores: int) -> Equilibrium:
    """Solve all cells once, on up to `cores` processes. A mineral that loses more than it has comes back negative."""
    rows, count = totals.shape
    templates, chosen, amounts = _templates(system, totals, solids, guess)
    if not system.has_redox:
        totals = np.vstack([totals[:ELECTRONS], np.full(count, POISE)])
    names = ["H2O", "H", "O", "Charge", *system.references]
    given = np.vstack([np.full(count, WATER), _product(system.basis[:rows, : rows + 1].T, totals)]) / 1e3

    shares = max(min(cores, count // LEAST_SHARE), 1)
    # Interleaved to balance the load, since neighbouring cells cost about the same.
    parts = [slice(start, None, shares) for start in range(shares)]
    requests = [(*_setup(system), names, templates, chosen[:, one], amounts[:, one], given[:, one]) for one in parts]
    try:
        answers = call("react", requests)
    except PhreeqcError as error:
        raise PhreeqcError(str(error), error.request + shares * max(error.cell, 0)) from None
    columns = np.empty((len(answers[0]), count))
    for part, answer in zip(parts, answers, strict=True):
        columns[:, part] = answer

    dissolved = 1e3 * _product(system.inverse[: rows + 1].T, columns[1 : len(names)])
    sizes = [[1e3 if kind in CONCENTRATIONS else 1.0] for kind, _ in _reported(system)]
    shown, left = np.split(columns[len(names) :][: len(sizes)] * sizes, [len(system.shown)])
    lent = (solids.minerals.max(axis=0, initial=0.0) - solids.minerals) * (solids.minerals > 0)
    # Use conservation, since PHREEQC's value has the rounding error of all the water's hydrogen.
    if not system.sorbs[ELECTRONS]:
        given_up = _product(system.mineral_contents, solids.minerals - (left - lent))
        dissolved[ELECTRONS] = totals[ELECTRONS] + given_up[ELECTRONS]
    dissolved[ELECTRONS] *= system.has_redox
    return Equilibrium(dissolved, left - lent, shown)


def _product(matrix: Array, columns: Array) -> Array:
    """Return a matrix product in which a column's rounding is independent of the number of columns, unlike BLAS's."""
    return sum((np.outer(own, row) for own, row in zip(matrix.T, columns, strict=True)), np.zeros((len(matrix), 1)))


def _reported(system: System) -> list[tuple[str, str]]:
    return [*system.shown, *((MINERAL, name) for name in system.minerals)]


@lru_cache(maxsize=8)
def _setup(system: System) -> tuple[str, str]:
    """Return the text of the database, and the input that tells PhreeqcRM its components and what to report."""
    phases = [*system.minerals, *(name for kind, name in system.shown if kind == SI)]
    solution = [_first_guess(system, 7.0, 4.0, -3.0).replace("#", "0"), "-totals"]
    solution += [f"{element} 1e-9" for element in system.references]
    values = [f'{kind}("{name}")' if name else kind for kind, name in _reported(system)]
    pairs = enumerate(zip_longest(values[::2], values[1::2], fillvalue="0"), 1)
    report = [f'{line} done = CALLBACK({first}, {second}, "")' for line, (first, second) in pairs]
    # Without diagonal scaling, the traces of an element cost hundreds of iterations.
    settings = ["KNOBS; -diagonal_scale true", "PRINT; -warnings 0", "SELECTED_OUTPUT; -reset false"]
    text = "\n".join([*solution, "END", *settings, "USER_PUNCH", *report, "END"])
    return system.database.text([*system.references, *system.sites], phases), text


def _templates(system: System, totals: Array, solids: Solids, guess: Array) -> tuple[list[str], Indices, Array]:
    """Return the blocks of PHREEQC input that the cells need, each cell's choice of them, and its multipliers.

    The last two have a row each for the first guess of the solution, the minerals, the exchanger and the surface. A
    choice of −1 means none.
    """
    templates: list[str] = []
    chosen, amounts = np.full((4, totals.shape[1]), -1), np.ones((4, totals.shape[1]))

    def choose(row: int, keys: Array, text: Callable[..., str]) -> None:
        if (cells := keys.any(axis=0)).any():
            own = np.ascontiguousarray(keys[:, cells].T, dtype=float) + 0.0
            _, first, places = np.unique(own.view(f"V{8 * len(keys)}").ravel(), True, True)
            chosen[row, cells] = len(templates) + places
            templates.extend(text(system, *one) for one in own[first].tolist())

    rough = np.round(guess[0] * 4) / 4, np.round(guess[1]), np.round(2 * np.log10(guess[3] / 1e3)) / 2 - 1e-3
    choose(0, np.array(rough), _first_guess)
    most = solids.minerals.max(axis=0, initial=0.0)
    amounts[1] = np.where(most > 0, most / 1e3, 1.0)
    # PHREEQC is slow to find out for itself that a mineral lacks an element.
    lacking = (totals + _product(system.mineral_contents, solids.minerals))[:PROTONS] <= 1e3 * ABSENT
    may_form = solids.may_form & ~((system.mineral_contents[:PROTONS] > 0).T @ lacking)
    choose(1, np.where(solids.minerals > 0, 2, may_form), _minerals)
    exchanges = np.isin([*system.sites, *system.surfaces], list(system.database.sites[EXCHANGE]))
    for row, own, text in ((2, exchanges, _exchanger), (3, ~exchanges, surface_input)):
        sites = solids.sites * own[:, None]
        whole = sites[: len(system.sites)].sum(axis=0)
        amounts[row] = np.where(whole > 0, whole / 1e3, 1.0)
        fraction, exponent = np.frexp(sites * (whole > 0) / (1e3 * amounts[row]))
        choose(row, np.ldexp(fraction.round(12), exponent), text)  # rounded, so that the cells of a zone share one
    return templates, chosen, amounts


def _first_guess(system: System, ph: float, pe: float, log_strength: float) -> str:
    """Return the input for pure water with a first guess of pH, pe and ionic strength. A # stands for its number."""
    return (
        f"SOLUTION_RAW #; -temp {system.temperature - 273.15!r}; -pressure 1; -pH {ph}; -pe {pe}"
        f"; -mu {10**log_strength}; -total_h {2e-3 * WATER}; -total_o {1e-3 * WATER}; -cb 0; -mass_water 1"
        "; -soln_vol 1; -density 1; -ah2o 1; -total_alkalinity 0"
    )


def _minerals(system: System, *states: float) -> str:
    """Return the EQUILIBRIUM_PHASES input for one state of each mineral.

    A state is 0 for a mineral that may not form, 1 for one that is absent but may form, and 2 for one that is present.
    """
    own = (f"; {name} 0 {state - 1}" for name, state in zip(system.minerals, states, strict=True) if state)
    return "EQUILIBRIUM_PHASES #" + "".join(own)


def _exchanger(system: System, *amounts: float) -> str:
    """Return the input for an exchanger with these moles of each site.

    The sites are empty, since the exchanged ions are passed in with the water's totals.
    """
    return "EXCHANGE_RAW #; -exchange_gammas 1" + "".join(
        f"; -component {site}; -totals; {site} {moles!r}; -la 0; -formula_z 0; -phase_proportion 0"
        f"; -charge_balance {moles * composition(species)[CHARGE]!r}"
        for (site, species), moles in zip(system.site_species.items(), amounts, strict=False)
        if moles
    )


def surface_input(system: System, *amounts: float) -> str:
    """Return the SURFACE input for the moles of each site, followed by the m² of each surface, in `amounts`.

    A # stands for the block's number.
    """
    areas = dict(zip(system.surfaces, amounts[len(system.sites) :], strict=True))
    own = [
        f"; {species} {moles!r} {areas[surface_of(site)] or 1.0!r} 1"
        for (site, species), moles in zip(system.site_species.items(), amounts, strict=False)
        if moles
    ]
    return "SURFACE #" + "".join(own) + "; -no_edl" * (not any(areas.values()))
