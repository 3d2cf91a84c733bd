"""The speciation of a case's waters by PHREEQC, and the loading of exchangers and surfaces in equilibrium with them."""

from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

from rtsim.case.geochemistry.analyses import Analysis
from rtsim.case.geochemistry.components import INERT_GASES, Components
from rtsim.case.geochemistry.inputs import Included, nearest
from rtsim.case.schema.geochemistry import Water
from rtsim.chemistry.phreeqc.database import element_of
from rtsim.chemistry.phreeqc.equilibrium import ABSENT
from rtsim.chemistry.phreeqc.processes import PhreeqcError, call
from rtsim.chemistry.phreeqc.syntax import CHARGE, composition, state_name
from rtsim.io.faults import Fault

# mol/m³: the rounding error in electrons or O2, which are a small difference between PHREEQC's totals of H and O.
NOISE = 1e-7
IMBALANCED = 5.0  # %: the usual limit for accepting an analysis
# A warning is given if equilibration changes the pH by more than this, or removes this fraction of a valence state.
MOVED_PH, MOVED_SHARE = 0.05, 0.05
OPTIONS = ("temp", "temperature", "ph", "pe", "redox", "units", "unit", "density", "dens", "water", "pressure", "press")


class Speciated(NamedTuple):
    """A water after PHREEQC has brought it to equilibrium."""

    input: str  # the PHREEQC input that makes the water and saves it as solution 1
    atoms: dict[str, float]  # mol/m³, by element of the decoupled database, with H and O beyond the water's own
    others: dict[str, float]  # mol/m³ of the case's species that PHREEQC does not see
    pH: float
    alkalinity: float  # eq/m³
    dissolved_co2: float
    imbalance: float  # 100·(cations − anions)/(cations + anions), of the analysis


@lru_cache(maxsize=256)
def _run(database: str, text: str) -> dict[str, list[Any]]:
    return dict(call("run", [(database, text)])[0])


class Waters:
    """The PHREEQC calculations on single waters that are made while a case is loaded."""

    def __init__(self, components: Components, included: Included, temperature: float, warnings: list[str]) -> None:
        self._components, self._included, self._warnings = components, included, warnings
        self._celsius, self._database = temperature - 273.15, components.database.text()

    def _columns(self, text: str, values: Mapping[str, str], key: str) -> dict[str, list[Any]]:
        """Run the input `text`, and return a column of output for each PHREEQC BASIC expression in `values`."""
        punch = "".join(f"\n{number} PUNCH {one}" for number, one in enumerate(values.values(), 1))
        output = f"PRINT; -warnings 0\nSELECTED_OUTPUT; -reset false\nUSER_PUNCH; -headings {' '.join(values)}{punch}"
        try:
            return _run(self._database, f"{output}\nEND\n{text}")
        except PhreeqcError as error:
            raise Fault(key, f"PHREEQC cannot solve it ({error}); check its amounts and its pH") from None

    def _lines(self, given: Water, found: Analysis, key: str) -> Iterator[str]:
        """Yield the lines of a SOLUTION block for an analysis, and warn of doubtful defaults."""
        components = self._components
        yield from ("-units mmol/kgw", f"pe {given.pe!r}", "pH 7 charge" if found.pH is None else f"pH {found.pH!r}")
        balanced = given.balance and components.find_state(given.balance, f"{key}.balance")[0]
        if balanced and not found.totals.get(balanced):
            raise Fault(f"{key}.balance", f"must be one of the water's totals; {nearest(balanced, found.totals)}")
        for state, moles in found.totals.items():
            yield f"{components.alias(state)} {moles!r}" + " charge" * (state == balanced)
        if found.alkalinity is not None:
            yield f"Alkalinity {found.alkalinity!r}"
        if found.totals.get("N") and components.database.states("N") and not given.given("pe"):
            self._warnings.append(f"{key}.totals.N has no valence state, so at pe 4 it is mostly N2. Write NO3 or NH4.")
        if found.totals and not (given.given("pH") or given.file):
            self._warnings.append(f"{key}.pH is not given, and counts as 7.")

    def _included_lines(self, number: int, key: str) -> Iterator[str]:
        """Yield the lines of an included SOLUTION block, with its valence states renamed for the decoupled database."""
        components = self._components
        if (block := self._included.blocks.get(("solution", number))) is None:
            raise Fault(key, f"the input of geochemistry.include has no SOLUTION {number}")
        for line in block.lines:
            first, _, rest = line.text.partition(" ")
            if first.lower().lstrip("-") in OPTIONS:
                yield line.text
                continue
            names = {one.lower() if one == "Alkalinity" else one: one for one in components.coupled.masters}
            if (state := names.get(state_name(first)) or names.get(first.lower())) is None:
                raise Fault(key, f'line {line.number}: "{first[:40]}" is not in the database; {nearest(first, names)}')
            yield f"{components.alias(state)} {rest}"

    def speciate(self, given: Water, found: Analysis, key: str) -> Speciated:
        """Speciate a water as it was analysed, and then equilibrate its valence states and its `equilibrium` phases."""
        components, database = self._components, self._components.database
        lines = (
            self._lines(given, found, key)
            if given.solution is None
            else self._included_lines(given.solution, f"{key}.solution")
        )
        phases = [
            f"{components.find_phase(name, f'{key}.equilibrium.{name}')} {index!r} 10"
            for name, index in given.equilibrium.items()
        ]
        blocks = ["SOLUTION 1", f"-temp {self._celsius!r}", *lines, f"REACTION_TEMPERATURE; {self._celsius!r}"]
        text = "\n".join([*blocks, "EQUILIBRIUM_PHASES", *phases, "SAVE solution 1", "END", ""])
        states = [one for one in database.masters if one in INERT_GASES or element_of(one) in database.elements]
        moles = {one: f'TOTMOLE("{one}")' for one in (*states, "H", "O")} | {CHARGE: "CHARGE_BALANCE"}
        others = {"pH": '-LA("H+")', "Alk": "ALK", "CO2": 'MOL("CO2")', "%": "PERCENT_ERROR", "kg": 'TOT("water")'}
        columns = self._columns(text, moles | others, key)
        # Reactions make and use a little water, which the model leaves out.
        before, after = (
            {name: own[row] / (columns["kg"][0] if name in moles else 1.0) for name, own in columns.items()}
            for row in (0, -1)
        )
        self._warnings.extend(self._doubts(found, before, after, key))
        atoms, gases = self._parted(after)
        species = {name: found.others.get(name, 0.0) + gases.get(name, 0.0) for name in found.others | gases}
        return Speciated(text, atoms, species, after["pH"], 1e3 * after["Alk"], 1e3 * after["CO2"], before["%"])

    def _parted(self, totals: Mapping[str, float]) -> tuple[dict[str, float], dict[str, float]]:
        """Split PHREEQC's totals into the atoms that stay in its equilibrium and the gases kept outside, in mol/m³."""
        components, gases = self._components, {}
        atoms = {name: 1e3 * totals[name] for name in components.database.elements if totals[name]}
        atoms |= {"H": 1e3 * (totals["H"] - 2 * totals["O"]), "O": 0.0, CHARGE: 1e3 * totals[CHARGE]}
        for state, gas in INERT_GASES.items():
            alias, formula = components.alias(state), composition(gas)
            if state in components.states or alias != state:
                atoms.pop(alias, None)
                if (moles := 1e3 * totals.get(alias, 0.0) / formula[element_of(state)]) > NOISE:
                    gases[components.states.get(state, gas)] = moles
                    atoms |= {one: atoms[one] - moles * formula.get(one, 0.0) for one in "HO"}
        return atoms, gases

    def _doubts(self, found: Analysis, before: dict[str, float], after: dict[str, float], key: str) -> Iterator[str]:
        """Yield warnings of a charge imbalance, and of a pH or valence states that change much on equilibration."""
        if abs(before["%"]) > IMBALANCED and abs(before[CHARGE]) > 1e-5:
            yield f"The charges of {key} are {before['%']:+.1f}% out of balance. Look for an ion that is missing."
        if found.pH is not None and found.totals and abs(after["pH"] - before["pH"]) > MOVED_PH:
            yield f"The pH of {key} goes from {before['pH']:.2f} to {after['pH']:.2f} as it comes to equilibrium."
        lost = [
            one for one in before if "(" in one and before[one] > 1e-6 and after[one] < (1 - MOVED_SHARE) * before[one]
        ]
        if lost and any(after[one] > before[one] + 1e-7 for one in before if "(" in one and element_of(one) != "C"):
            yield (
                f"{key} is not in redox equilibrium, so PHREEQC turns some of its {', '.join(lost)} into other valence "
                "states. To keep them, list them under [species], like NO3 = {}."
            )

    def sorbed(self, water: Speciated, solid: str, species: Sequence[str], key: str) -> list[float]:
        """Return the moles of each of `species` on an exchanger or a surface in equilibrium with a water.

        `solid` is the PHREEQC input that defines the exchanger or the surface.
        """
        wanted = {f"species{place}": f'MOL("{name}")*TOT("water")' for place, name in enumerate(species)}
        columns = self._columns(f"{water.input}{solid}; -equilibrate 1\nEND", wanted, key)
        return [own[-1] * (own[-1] > ABSENT) for own in columns.values()]
