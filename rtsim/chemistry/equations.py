"""Parsing and printing reaction equations, such as "benzene + 7.5 O2 -> 6 CO2"."""

import re
from collections.abc import Collection
from typing import NamedTuple

from rtsim.io.faults import suggestion

_ARROW = re.compile(r"-+>|=+>|→|⟶")
_NUMBER = r"(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
_TERM = re.compile(rf"({_NUMBER})(?:\s*/\s*({_NUMBER}))?\s*[*×·]?\s*(.+)")
LIKE = 'write it like "A + 2 B -> C"'


class Equation(NamedTuple):
    """A reaction equation: the moles of each reactant and each product, by species name."""

    reactants: dict[str, float]
    products: dict[str, float]

    @property
    def net(self) -> dict[str, float]:
        """The net moles of each species that are produced; negative for those that are consumed."""
        names = self.reactants | self.products
        moles = {name: self.products.get(name, 0.0) - self.reactants.get(name, 0.0) for name in names}
        return {name: amount for name, amount in moles.items() if amount}

    def __str__(self) -> str:
        sides = (
            " + ".join(name if moles == 1 else f"{moles:.10g} {name}" for name, moles in side.items()) for side in self
        )
        return " -> ".join(sides).strip()


def parse_equation(text: str, known: Collection[str]) -> Equation:
    """Parse an equation among the `known` species. Raise ValueError with a message for the user."""
    sides = _ARROW.split(text)
    if len(sides) != 2 or sides[0].endswith("<"):
        raise ValueError(f'"{text}" needs one arrow, "->"; {LIKE}, and a reverse reaction as one of its own')
    equation = Equation(*(_side(side.strip(), known) for side in sides))
    if not equation.net:
        raise ValueError(f'"{text}" changes nothing; {LIKE}')
    return equation


def _side(text: str, known: Collection[str]) -> dict[str, float]:
    """Parse one side of an equation into moles by species."""
    moles: dict[str, float] = {}
    for piece in re.split(r"\s+\+\s+", text) if text else ():
        # A plus sign with no spaces round it may be part of a name, as in Fe2+.
        whole = _term(piece, known)
        for name, amount in [whole] if whole[0] in known else (_term(part.strip(), known) for part in piece.split("+")):
            if name not in known:
                raise ValueError(_unknown(name, piece, known))
            if not 1e-12 <= amount <= 1e12:
                raise ValueError(f'the coefficient in "{piece}" must be a number above zero')
            moles[name] = moles.get(name, 0.0) + amount
    return moles


def _term(text: str, known: Collection[str]) -> tuple[str, float]:
    """Split a term such as "7.5 O2" or "1/2 O2" into its species name and its coefficient."""
    if text in known:
        return text, 1.0
    # A name may start with a digit, as 1,2,4-TMB does.
    match = _TERM.fullmatch(text)
    if match is None or match[3].startswith(",") or not re.search(r"[^\d.]", match[3]):
        return text, 1.0
    below = float(match[2] or 1)
    return match[3], float(match[1]) / below if below else 0.0


def _unknown(name: str, piece: str, known: Collection[str]) -> str:
    """Return the error message for a `name` that is not a known species, found in this `piece` of an equation."""
    if re.match(r"\d+,\d+\s", name):
        return f'the comma in "{name}" is ambiguous; use a decimal point'
    if re.match(r"[-−][\d\s]", name):
        return f'"{name}" has a negative coefficient; move it to the other side'
    if not name:
        return f'"{piece}" has a plus sign with no species; {LIKE}'
    advice = suggestion(name, known)
    return f'"{name}" is not listed under [species]; add it (with tracked = false to ignore it), or {advice}'
