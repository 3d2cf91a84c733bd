"""Reading a water's analysis from the case and from a laboratory's table, and converting it to moles."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from rtsim.case.geochemistry.components import INERT_GASES, Components
from rtsim.case.measured.lab_values import PH, ValueTable
from rtsim.case.measured.species_units import in_moles
from rtsim.case.schema.chemistry import Species
from rtsim.case.schema.geochemistry import Water
from rtsim.case.site.timeline import rows_of
from rtsim.case.values import BY_VOLUME
from rtsim.chemistry.formulas import Formula
from rtsim.chemistry.phreeqc.database import element_of
from rtsim.chemistry.phreeqc.syntax import CHARGE, composition
from rtsim.io.faults import Fault
from rtsim.io.inputs import File, Inputs
from rtsim.io.tables.columns import named_column
from rtsim.io.units import basis_of, fits, measure, split

ALKALINITY = "alkalinity"
# The species by which the units of alkalinity are converted. It has no molar mass, since a bare mg/L could be of CaCO3
# or of HCO3.
AS_BICARBONATE = Species().model_copy(update={"formula": Formula({"H": 1, "C": 1, "O": 3}, -1.0, "HCO3-")})
_NAMES = """Ca calcium; Mg magnesium; Na sodium; K potassium; Cl chloride; F fluoride; Br bromide; Ba barium;
Al aluminium, aluminum; Sr strontium; Li lithium; B boron; Si silicon; SiO2 silica; Zn zinc; Cd cadmium; Pb lead;
Cu copper; Ni nickel; Co cobalt; As arsenic; Cr chromium; Hg mercury; Se selenium; U uranium; Ag silver; P phosphorus;
PO4 phosphate, orthophosphate; SO4 sulfate, sulphate; HS sulfide, sulphide; NO3 nitrate; NO2 nitrite; NH4 ammonium;
CH4 methane; O2 oxygen, dissolved oxygen, DO; Fe(2) Fe, iron, dissolved iron, ferrous iron, Fe(II), Fe2, Fe2+;
Mn(2) Mn, manganese, dissolved manganese, Mn(II), Mn2, Mn2+; alkalinity total alkalinity, alkalinity total, alk"""
# The names that laboratories use for each analyte. Dissolved iron and manganese are taken to be reduced.
SYNONYMS = {
    name: (name, *(one.strip() for one in others.split(",")))
    for name, others in (" ".join(entry.split()).split(" ", 1) for entry in _NAMES.split(";"))
}
EXPECTED = "a column for each ion; or columns variable and value"


class Analysis(NamedTuple):
    """A water's composition as it was given, before speciation."""

    pH: float | None  # None if the pH is to be found from the charge balance
    totals: dict[str, float]  # mol/m³ of the atoms of each element or valence state
    alkalinity: float | None  # eq/m³
    others: dict[str, float]  # mol/m³ of the case's species that PHREEQC does not see


def _ion(components: Components, state: str, formula: str) -> Species:
    """Return a `Species` whose molar mass and charge convert an analyte's masses and equivalents to moles."""
    database = components.coupled
    atoms, master = dict(composition(formula)), composition(database.masters[state].species)
    charge = atoms.pop(CHARGE) or master[CHARGE] * atoms[element_of(state)] / master[element_of(state)]
    return Species().model_copy(
        update={"formula": Formula(atoms, charge, formula), "molar_mass": database.molar_mass(formula)}
    )


def _molar(text: str, name: str, species: Species, key: str) -> float:
    """Convert a concentration such as "12 mg/L" to mol/m³ of the species. Raise a Fault at `key` if that fails."""
    try:
        size, own = 1.0, text
        if (parts := split(text)) is not None:
            size, unit = in_moles(parts[1], name, species.formula)
            own = text if unit == parts[1] else f"{parts[0]!r} {unit}"
        value, target = measure(own, tuple(BY_VOLUME), "a concentration", "1.2 mmol/L")
    except ValueError as error:
        raise Fault(key, str(error)) from None
    if value < 0:
        raise Fault(key, f'"{text}" must be zero or more')
    if math.isnan(moles := size * value * species.molar_mass ** BY_VOLUME[target]):
        raise Fault(
            key, f'"{text}" is ambiguous; write "{text.strip()} as CaCO3" or "{text.strip()} as HCO3", or use meq/L'
        )
    return moles


def analysis(
    given: Water, key: str, components: Components, species: Mapping[str, Species], inputs: Inputs
) -> Analysis:
    """Return a water's analysis. The values in the case replace those of its laboratory table, if it has one."""
    own = {*components.states.values(), components.carbon_dioxide} - {components.states.get(one) for one in INERT_GASES}
    others = {name: one for name, one in species.items() if one.tracked and not one.solid and name not in own}
    values: dict[str, float] = {}
    if given.file is not None:
        with inputs.file(given.file, f"{key}.file") as file:
            values = _sample(file, given, components, others)
    if given.given("pH") or PH not in values:
        if given.file is not None and not given.given("pH"):
            raise Fault(f"{key}.pH", f"is missing, and {given.file} has none for this sample; give it")
        values[PH] = math.nan if given.pH is None else given.pH
    if given.alkalinity is not None:
        values[ALKALINITY] = _molar(given.alkalinity, ALKALINITY, AS_BICARBONATE, f"{key}.alkalinity")
    ph, alkalinity, totals = values.pop(PH), values.pop(ALKALINITY, None), {}
    replaced = {components.find_state(one, f"{key}.totals.{one}")[0] for one in given.totals if one not in others}
    analysed: dict[str, str] = {}
    for name in sorted(values.keys() - others.keys()):
        state, formula = components.find_state(name, key)
        if analysed.setdefault(state, name) != name and state not in replaced:
            advice = f"blank one in the table, or give {state} under totals"
            raise Fault(f"{key}.file", f"has both {analysed[state]} and {name}, which each set {state}; {advice}")
        totals[state] = values.pop(name) * composition(formula)[element_of(state)]
    seen: dict[str, str] = {}
    for name, text in given.totals.items():
        own_key = f"{key}.totals.{name}"
        if name in others:
            values[name] = _molar(text, name, others[name], own_key)
            continue
        state, formula = components.find_state(name, own_key)
        if seen.setdefault(state, name) != name:
            raise Fault(own_key, f"is the same as {seen[state]}; keep one")
        counted_as, unit = components.coupled.masters[state].counted_as, (split(text) or (0, ""))[1]
        by_mass = not basis_of(unit)[1] and fits(unit, "kg/m^3")
        if by_mass and formula == element_of(state) and counted_as[0].isalpha() and counted_as != formula:
            advice = f'write "{text.strip()} as {counted_as}" or "{text.strip()} as {formula}", or give it in moles'
            raise Fault(own_key, f"is ambiguous, since PHREEQC's users count its mass as {counted_as}; {advice}")
        # Its own formula lets a mass be counted as the ion's, as in "mg/L as SO4".
        totals[state] = (
            _molar(text, name, _ion(components, state, formula), own_key) * composition(formula)[element_of(state)]
        )
    if alkalinity is not None and (carbon := next((one for one in ("C", "C(4)") if one in totals), None)):
        raise Fault(f"{key}.alkalinity", f"sets the inorganic carbon, as the total of {carbon} does; keep one")
    if alkalinity is not None and math.isnan(ph):
        raise Fault(f"{key}.pH", f'cannot be "charge" beside the alkalinity of {given.file}; give the measured pH')
    return Analysis(None if math.isnan(ph) else ph, dict(sorted(totals.items())), alkalinity, values)


def _analytes(components: Components, others: Mapping[str, Species]) -> Iterator[tuple[str, Species]]:
    """Yield the name and the `Species` of each common analyte that the database knows, unless it is among `others`."""
    taken = {str(one.formula) for one in others.values()}
    for name in SYNONYMS:
        try:
            if name not in (*others, *taken):
                yield name, _ion(components, *components.find_state(name, ""))
        except Fault:
            continue  # the database lacks it, so the table's warning will list its column


def _sample(file: File, given: Water, components: Components, others: Mapping[str, Species]) -> dict[str, float]:
    """Return one sample's values from a laboratory's table, by analyte: the pH, and concentrations in mol/m³.

    A non-detect counts as zero. Bicarbonate stands for the alkalinity if the table gives none.
    """
    known = {
        **dict(_analytes(components, others)),
        ALKALINITY: AS_BICARBONATE,
        "HCO3": AS_BICARBONATE.model_copy(update={"molar_mass": 0.061017}),
    }
    names = {name: SYNONYMS.get(name, (name, "bicarbonate", "hydrogen carbonate")) for name in known}
    table = ValueTable(
        file, given, known | dict(others), {}, set(), EXPECTED, names=given.where.values(), synonyms=names | {PH: (PH,)}
    )
    rows, values = table.sheet.rows, dict[str, float]()
    for heading, text in given.where.items():
        rows = rows_of(text, table.sheet, rows, column := named_column(table.sheet, heading, ()), file.warnings)
        table.left.pop(("columns that stand for nothing in the case", table.sheet.header[column]), None)
    absent = []
    for row in rows:
        for name, relation, value in table.values(row):
            if name in values:
                raise Fault(
                    f"line {row.line}",
                    f'has a second value of {name}; pick one sample, like where = {{ well = "MW1" }}',
                )
            if relation == ">" or (relation == "<" and name == PH):
                raise Fault(
                    f"line {row.line}", f"has only a limit for {name}; give its value in the case, and blank it here"
                )
            values[name] = value if relation == "=" else 0.0
            absent += [name] * (relation == "<")
    if not values:
        raise Fault("", "has no value for this sample")
    if "HCO3" in values:
        values.setdefault(ALKALINITY, values.pop("HCO3"))
    file.warnings.extend([*table.warnings(), *[f"Non-detects count as zero ({', '.join(absent)})."] * bool(absent)])
    return values
