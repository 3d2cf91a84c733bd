"""PHREEQC's input language: blocks, equations and formulas.

All of a user's input is parsed here before it reaches PHREEQC, so that no input can make PHREEQC read or write a file.
"""

import re
from collections.abc import Collection, Iterator, Mapping
from functools import cache
from typing import NamedTuple

from rtsim.io.faults import Fault

CHARGE = "charge"
# The keywords of PHREEQC 3.8. A line that starts with one, in upper or lower case, begins a block.
_KEYWORDS = """eof end title comment database knobs debug print use save copy delete dump run_cells mix transport
solution_master_species solution_species exchange_master_species exchange_species surface_master_species surface_species
advection phases named_expressions llnl_aqueous_model_parameters pitzer sit rates calculate_values mean_gammas
gas_binary_parameters isotopes isotope_ratios isotope_alphas rate_parameters_pk rate_parameters_svd
rate_parameters_hermanska solution_spread solution_s spread_solution inverse_modeling incremental_reactions incremental
selected_output select_output selected_out select_out user_print user_punch user_graph reaction_pressures"""
_ENTITIES = """solution exchange surface equilibrium_phases equilibrium_phase gas_phase kinetics solid_solutions
solid_solution reaction reaction_temperature reaction_pressure"""
_FORMS = ("{}", "{}_raw", "{}_modify", "{}_mix", "mix_{}")
_SYNONYMS = dict.fromkeys(
    ("pure_phases", "equilibria", "equilibrium", "pure", "equilibrium_phase"), "equilibrium_phases"
)
_SYNONYMS |= dict.fromkeys(("named_analytical_expression", "named_analytical_expressions"), "named_expressions")
_SYNONYMS |= {"named_log_k": "named_expressions", "llnl_aqueous_model": "llnl_aqueous_model_parameters"}
KEYWORDS = {*_KEYWORDS.split(), *_SYNONYMS, *(form.format(one) for one in _ENTITIES.split() for form in _FORMS)}

_ELEMENT = r"(?:[A-Z]|\[[^\]]*\])[a-z_]*"
_PART = re.compile(rf"({_ELEMENT}|[():])(\d*\.?\d*)")
_NAME = r"(?:\[[^\]]*\]|[^-+\[])+"
_TERM = re.compile(rf"([-+]?)([\d.]*)({_NAME})((?:[-+]+[\d.]*)??)(?=[-+][\d.]*[A-Za-z(\[]|$)")


class Line(NamedTuple):
    number: int
    text: str


class Block(NamedTuple):
    keyword: str  # in lower case
    head: Line
    lines: list[Line]


def _logical_lines(text: str) -> Iterator[Line]:
    """Yield the non-empty logical lines, without comments. A backslash joins two lines, and a semicolon splits one."""
    begun = ""
    for number, line in enumerate(text.splitlines(), 1):
        line = begun + line.partition("#")[0].rstrip()
        if begun := line[:-1] + " " if line.endswith("\\") else "":
            continue
        for part in re.sub(r"[^ -~]|\\", " ", line).split(";"):
            if words := part.split():
                yield Line(number, " ".join(words))


def read_blocks(text: str) -> list[Block]:
    """Split PHREEQC input into keyword blocks. Raise Fault for text before the first keyword, or for an INCLUDE$."""
    blocks: list[Block] = []
    for line in _logical_lines(text):
        first = line.text.split()[0].lower()
        if first.startswith(("include$", "include_file")):
            raise Fault(f"line {line.number}", "would read another file; paste that file's text in its place")
        if first in KEYWORDS:
            blocks.append(Block(_SYNONYMS.get(first, first), line, []))
        elif blocks:
            blocks[-1].lines.append(line)
        else:
            raise Fault(f"line {line.number}", f'expected a keyword of PHREEQC, like PHASES, not "{line.text[:40]}"')
    return blocks


def _charge(text: str) -> float:
    signs = text.rstrip("0123456789.")
    return (signs.count("+") - signs.count("-")) * float(text[len(signs) :] or 1)


def canonical(species: str) -> str:
    """Return a species' name with its charge in standard form: Ca++ becomes Ca+2, and Na+1 becomes Na+."""
    found = re.fullmatch(rf"({_NAME})([-+]+\d*\.?\d*)", species)
    if not found:
        return species
    charge = _charge(found[2])
    return found[1] + {0.0: "", 1.0: "+", -1.0: "-"}.get(charge, f"{charge:+g}")


def terms_of(side: str) -> list[tuple[float, str]]:
    """Return the (coefficient, species) pairs of one side of an equation. Raise ValueError if it cannot be read."""
    text, terms, place = side.replace(" ", ""), [], 0
    while place < len(text):
        if (found := _TERM.match(text, place)) is None:
            raise ValueError(f'cannot read "{side.strip()}"')
        terms.append((float(found[1] + (found[2] or "1")), canonical(found[3] + found[4])))
        place = found.end()
    return terms


@cache
def composition(species: str) -> Mapping[str, float]:
    """Return the moles of each element, and the `CHARGE`, in a formula such as CaSO4:2H2O or Fe(OH)2+."""
    found = re.fullmatch(rf"({_NAME})([-+]+\d*\.?\d*)?", species)
    groups: list[dict[str, float]] = [{CHARGE: _charge(found[2] or "") if found else 0.0}]
    hydrate = 1.0
    for part, digits in _PART.findall(re.sub(r"\((aq|g|s|l)\)", "", found[1]) if found else ""):
        count = float(digits.rstrip(".") or 1)
        if part == "(":
            groups.append({})
        elif part == ":":
            hydrate = count
        elif part != ")":
            groups[-1][part] = groups[-1].get(part, 0.0) + count * hydrate
        elif len(groups) > 1:
            for element, moles in groups.pop().items():
                groups[-1][element] = groups[-1].get(element, 0.0) + count * moles
    return groups[0]


def elements_of(species: str) -> Collection[str]:
    """Return the elements of a species, other than hydrogen and oxygen."""
    return [one for one in composition(species) if one not in (CHARGE, "H", "O")]


def renamed(species: str, names: Mapping[str, str]) -> str:
    """Return a species' formula with its elements replaced as `names` says."""
    return re.sub(_ELEMENT, lambda found: names.get(found[0], found[0]), species)


def state_name(text: str) -> str:
    """Return a valence state's name in standard form: Fe(+2) becomes Fe(2)."""
    return text.replace("(+", "(")
