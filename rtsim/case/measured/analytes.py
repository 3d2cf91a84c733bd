"""Matching a laboratory's analyte names and CAS numbers to the species of a case."""

import re
from collections.abc import Iterator, Mapping
from itertools import chain
from typing import NamedTuple

from rtsim.case.schema.chemistry import Species
from rtsim.chemistry import library
from rtsim.io.tables.columns import plain
from rtsim.io.tables.headings import forms
from rtsim.io.units import BASES, is_unit

_ELEMENTS = {"nitrogen": "N", "sulfur": "S", "sulphur": "S", "carbon": "C"}
_BASIS = "|".join([*BASES, *_ELEMENTS])
# As in "nitrate as N", "NO3-N", "nitrate nitrogen" and "Nitrogen, nitrate (as N)".
_COUNTED_AS = (
    rf"(?i)(?:nitrogen, )?(?P<name>.+?)[ _,]+[(\[]?as[ _](?P<basis>{_BASIS})[)\]]?",
    r"(?P<name>.+?)[ _-]*[ _(-](?P<basis>[NS]|(?i:nitrogen|sulfur|sulphur))\)?",
    r"(?P<basis>N|(?i:nitrogen))(?:-|, )(?P<name>NO[23]|NH[34]|(?i:nitr[ai]te|ammoni(?:a|um)))",
)
_EXTRAS = re.compile(r"(?i)^CAS[ :#]*(?=\d)|\.$")


class Analyte(NamedTuple):
    """What a heading or a cell says about an analyte: the variables that it may mean, its unit and its basis."""

    variables: list[str]  # all variables that match equally well
    exact: bool = False  # whether it matched a name that the case gives, and not only one from the library
    unit: str = ""
    basis: str = ""  # what its mass is expressed as, such as "N" in "nitrate as N"
    aside: str = ""  # any text in brackets that is not a unit


class Analytes:
    """Matches names to a case's species: first by the case's own names, then through the compound library."""

    def __init__(self, species: Mapping[str, Species], others: Mapping[str, tuple[str, ...]] | None = None) -> None:
        """`others` maps further variables, such as the head, to the names that a table may use for them."""
        own = {name: (name,) for name in species} | dict(others or {})
        compounds = {name: (one.compound,) for name, one in species.items() if one.compound}
        self._names, self._found = (own, compounds), dict[str, Analyte]()
        self._compounds = {name: library.find(one.compound or name) for name, one in species.items() if not one.lump}

    def find(self, text: str) -> Analyte:
        """Return the analyte that a heading or a cell names, with any unit in it. With no match it has no variables."""
        if text not in self._found:
            fitting = (one for one in self._readings(text) if one.variables)
            self._found[text] = next(fitting, None) or Analyte([], basis=basis_in(text))
        return self._found[text]

    def is_mixture(self, variable: str) -> bool:
        """Return whether a species' library compound stands for several isomers."""
        compound = self._compounds.get(variable)
        return compound is not None and len(compound.cas) > 1

    def _readings(self, text: str) -> Iterator[Analyte]:
        """Yield each way of reading the text as a name, a unit and a basis, in order of preference."""
        for name, bracket in chain(forms(text), forms(_EXTRAS.sub("", text))):
            unit, aside = (bracket, "") if is_unit(bracket) else ("", bracket)
            yield Analyte(*self._variables(name), unit, aside=aside)
            if counted := _counted_as(name):
                variables = self._variables(counted[0])[0]
                yield Analyte(variables, False, unit, counted[1], aside)

    def _variables(self, name: str) -> tuple[list[str], bool]:
        """Return the variables that a name matches, and whether it matched a name that the case gives."""
        for names in self._names:
            for same in (str, plain):
                if found := [variable for variable, own in names.items() if same(name) in map(same, own)]:
                    return found, True
        compound = library.find(name)
        return [variable for variable, own in self._compounds.items() if compound and own is compound], False


def basis_in(text: str) -> str:
    """Return what an analyte's mass is expressed as, from its name: "N" for "nitrate as N", and "" for most."""
    return next((found[1] for name, _ in forms(text) if (found := _counted_as(name))), "")


def _counted_as(name: str) -> tuple[str, str] | None:
    """Split a name such as "nitrate as N" into the analyte and the basis. Return None if it has no basis."""
    for pattern in _COUNTED_AS if len(name) <= 200 else ():
        if found := re.fullmatch(pattern, name):
            basis = found["basis"].lower()
            return found["name"], _ELEMENTS.get(basis) or next(one for one in BASES if one.lower() == basis)
    return None
