"""Parsing chemical formulas, and checking that an equation balances its elements and electrons."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

# g/mol: IUPAC's abridged standard atomic weights.
_WEIGHTS = """H 1.008 B 10.81 C 12.011 N 14.007 O 15.999 F 18.998 Na 22.990 Mg 24.305 Al 26.982 Si 28.085 P 30.974
S 32.06 Cl 35.45 K 39.098 Ca 40.078 Cr 51.996 Mn 54.938 Fe 55.845 Ni 58.693 Cu 63.546 Zn 65.38 As 74.922 Se 78.971
Br 79.904 Cd 112.41 I 126.90 Hg 200.59 Pb 207.2 U 238.03"""
ATOMIC_WEIGHTS = {element: float(weight) for element, weight in re.findall(r"(\S+)\s(\S+)", _WEIGHTS)}
HALOGENS = ("F", "Cl", "Br", "I")
# Each element's oxidation state in CO2, H2O, NH4+, H2S, phosphate, a halide, Fe(OH)3 and MnO2, which give no electrons.
_SPENT = {"C": 4, "H": 1, "O": -2, "N": -3, "S": -2, "P": 5, "Fe": 3, "Mn": 4} | dict.fromkeys(HALOGENS, -1)
_COUNT = r"(\d+(?:\.\d+)?)?"
_PART = re.compile(rf"\(|(\)|[A-Z][a-z]?){_COUNT}")
_CHARGES = (
    r"(?P<body>.*?)[ ^](?P<size>\d)(?P<sign>[-+])",  # SO4 2-
    r"(?P<body>[A-Z][a-z]?)(?P<size>\d)(?P<sign>[-+])",  # Fe2+
    r"(?P<body>.*?)[ ^]?(?P<sign>[-+])(?P<size>\d?)",  # SO4-2, NO3-
)
SLACK = 1e-3  # the relative imbalance that is accepted, to allow for rounded coefficients


@dataclass(frozen=True, eq=False)
class Formula:
    """A chemical formula. Indexing it by an element gives the number of those atoms, or zero."""

    atoms: dict[str, float]
    charge: float = 0.0
    text: str = ""  # as it was written

    def __getitem__(self, element: str) -> float:
        return self.atoms.get(element, 0.0)

    def __str__(self) -> str:
        return self.text or "".join(f"{element}{count:.4g}" for element, count in self.atoms.items())

    @property
    def molar_mass(self) -> float:
        """The molar mass in kg/mol."""
        return sum(ATOMIC_WEIGHTS[element] * count for element, count in self.atoms.items()) / 1000

    @property
    def electrons(self) -> float:
        """The electrons that a mole gives off when it is fully oxidised: 30 for benzene, and −4 for O2."""
        return sum(_SPENT.get(element, 0) * count for element, count in self.atoms.items()) - self.charge


def parse_formula(given: object) -> Formula:
    """Parse a formula such as "C6H6", "Fe(OH)3" or "SO4-2". Raise ValueError with a message for the user."""
    like = 'write it like "C6H6", "Fe(OH)3" or "SO4-2"'
    if not isinstance(given, str) or not 0 < len(given.strip()) <= 100:
        raise ValueError(f"expected a formula in quotes; {like}")
    text, charge = unicodedata.normalize("NFKC", given).replace("−", "-").strip(), 0.0
    if match := next(filter(None, (re.fullmatch(pattern, text) for pattern in _CHARGES)), None):
        if not match["size"] and re.search(r"O\d\d$", match["body"]):
            raise ValueError(f'in "{given}" the last digit could be a count or the charge; {like}')
        text, charge = match["body"], float(match["sign"] + (match["size"] or "1"))
    groups: list[dict[str, float]] = [{}]
    place = 0
    while place < len(text):
        part = _PART.match(text, place)
        if part is None or (part[1] == ")" and len(groups) == 1) or part[1] not in (None, ")", *ATOMIC_WEIGHTS):
            raise ValueError(f'cannot read "{text[place:]}" in the formula "{given}" as elements; {like}')
        place = part.end()
        if part[1] is None:
            groups.append({})
            continue
        for element, count in (groups.pop() if part[1] == ")" else {part[1]: 1.0}).items():
            groups[-1][element] = groups[-1].get(element, 0.0) + count * float(part[2] or 1)
    if len(groups) > 1 or not any(groups[0].values()):
        raise ValueError(f'the formula "{given}" is incomplete; {like}')
    return Formula(groups[0], charge, given.strip())


def imbalance(left: Iterable[tuple[float, Formula]], right: Iterable[tuple[float, Formula]]) -> str | None:
    """Return a description of what an equation leaves unbalanced, or None if its elements and electrons balance.

    Each side is a list of (moles, formula). Water and H+ may be left out. So may the halide and the hydrogen of a
    dehalogenation, such as PCE -> TCE.
    """
    sides: list[dict[str, float]] = [defaultdict(float), defaultdict(float)]
    for side, terms in zip(sides, (left, right), strict=True):
        for moles, formula in terms:
            for element, count in formula.atoms.items():
                side[element] += moles * count
            side["given" if formula.electrons > 0 else "taken"] += moles * abs(formula.electrons)
            side["bound"] += moles * sum(formula[element] for element in HALOGENS) * (formula["C"] > 0)
    before, after = sides
    freed = max(before["bound"] - after["bound"], 0.0)
    for element in ATOMIC_WEIGHTS:
        lost = before[element] - after[element]
        excused = element in ("H", "O") or (element in HALOGENS and 0 < lost <= freed * (1 + SLACK))
        if not excused and abs(lost) > SLACK * before[element]:
            return f"it has {before[element]:.6g} {element} on the left and {after[element]:.6g} on the right"
    given, taken = before["given"] + after["taken"], before["taken"] + after["given"]
    if all(abs(given + hydrogen - taken) > SLACK * given for hydrogen in (0, 2 * freed)):
        gap = given - taken
        return f"it gives off {gap:.6g} electrons that nothing takes" if gap > 0 else f"it lacks {-gap:.6g} electrons"
    return None
