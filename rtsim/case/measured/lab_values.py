"""Reading a laboratory's table, long (a value in each row) or wide (a column for each species), with non-detects."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping

import numpy as np

from rtsim.case.measured.analytes import Analyte, Analytes
from rtsim.case.measured.lab_columns import Results, has_roles, lab_layout
from rtsim.case.measured.species_units import formula_of, in_moles
from rtsim.case.schema.chemistry import Species
from rtsim.case.schema.geochemistry import Water
from rtsim.case.schema.geometry import Measurements
from rtsim.case.schema.stream import Inverse
from rtsim.case.values import BY_MASS, BY_VOLUME
from rtsim.io.faults import Fault
from rtsim.io.inputs import File
from rtsim.io.tables.cells import BLANKS, Row
from rtsim.io.tables.columns import FLAGS, plain
from rtsim.io.tables.headings import unit_in, without_datum
from rtsim.io.tables.qualifiers import UNSAMPLED, Cell, Qualifier, read_cell
from rtsim.io.tables.sheets import read_sheet
from rtsim.io.units import basis_of, convert, first_fit, fits, is_unit, may_equal

WATER = {
    "head": ("head", "hydraulic head", "water level", "groundwater level"),
    "pressure_head": ("pressure head",),
    "saturation": ("saturation",),
}
PH = "pH"
NOT_SAMPLED = (*BLANKS, *UNSAMPLED)


def _listed(names: Iterable[str]) -> str:
    names = list(names)
    return f"({', '.join(names[:12])}{f', and {len(names) - 12:,} more' * (len(names) > 12)})"


class ValueTable:
    """A laboratory's table, whose results are read row by row in SI units, with a record of what was left out."""

    def __init__(
        self,
        file: File,
        given: Measurements | Inverse | Water,
        species: Mapping[str, Species],
        places: Mapping[str, tuple[str, ...]],
        needed: set[str],
        expected: str,
        length: str = "",
        per_mass: Collection[str] = (),
        names: Collection[str] = (),
        synonyms: Mapping[str, tuple[str, ...]] | None = None,
    ) -> None:
        """Find the header, and the role of each column.

        `places` maps further roles, such as dates and coordinates, to their headings. The header must have one of any
        `needed` roles, and `expected` describes it in the error message. If `length` names the default unit of heads,
        the table may hold heads and saturations too.

        `per_mass` lists the solids that are counted per dry mass, and `names` the case's wells. `synonyms` gives
        further names of species, or of the pH.
        """
        self._given, self._species, self._length, self._per_mass = given, species, length, per_mass
        self._analytes = analytes = Analytes(species, {**(synonyms or {}), **(WATER if length else {})})
        known = ", ".join([*species, *(WATER if length else ())])
        self.sheet = read_sheet(
            file,
            lambda cells: has_roles(cells, places, needed, analytes),
            f"{expected}. The case has {known}",
            given.sheet,
            names=names,
        )
        layout = lab_layout(self.sheet, places, analytes)
        self.columns, self._results = layout.roles, layout.results
        self._numeric = list({at: None for one in self._results for at in (one.column, *one.columns("limit"))})
        # Counts of what was left out, by (reason, name).
        self.left = Counter(("columns that stand for nothing in the case", heading) for heading in layout.unused)
        self._doubts: dict[str, dict[str, None]] = defaultdict(dict)  # names of what was kept, by warning
        for heading in layout.like_qualifiers:
            doubt = 'Some columns have marks such as U or R, but change nothing; head any "qualifier" that is one'
            self._doubts[doubt][heading] = None
        self._spellings: dict[str, dict[str, str]] = defaultdict(dict)  # the table's names for each variable
        self._sizes: dict[tuple[str, str], float] = {}
        if "value" in self.columns and not {"variable", "cas"} & set(self.columns) and len(species) != 1:
            raise Fault("", f"has no column variable, to say what each value is: one of {known}")

    def cell(self, row: Row, role: str) -> str:
        """Return a row's text in the column with this role, or "" if the table has no such column."""
        return self.sheet.text(row, self.columns[role]) if role in self.columns else ""

    def values(self, row: Row) -> Iterator[tuple[str, str, float]]:
        """Yield (variable, relation, value) for each result in a row.

        The relation is "=", "<" or ">". The value is in SI units and moles, and NaN for a non-detect with no limit.
        """
        for results in self._results:
            analyte = results.analyte or self._analyte(row)
            if analyte is not None and (measured := self._measured(row, results, analyte)) is not None:
                yield analyte.variables[0], *measured

    def notes(self) -> list[str]:
        """Return a phrase for each reason why something was left out, with the names concerned."""
        reasons = {reason: [name for other, name in self.left if other == reason] for reason, _ in self.left}
        return [f"{reason} {_listed(names)}" for reason, names in reasons.items()]

    def warnings(self) -> Iterator[str]:
        """Yield the warnings about what was left out, and about what was kept though it is in doubt."""
        yield from (f"Left out: {note}." for note in self.notes())
        yield from (f"{doubt} {_listed(names)}." for doubt, names in self._doubts.items())
        for variable, spellings in self._spellings.items():
            if len(spellings) > 1 and self._analytes.is_mixture(variable):
                names, advice = _listed(spellings.values()), "If they are its parts, give their sum."
                yield f"Several analytes are each taken as the whole of {variable} {names}. {advice}"

    def _analyte(self, row: Row) -> Analyte | None:
        """Return the analyte of a row in a long table, by name or else by CAS number; None if the case lacks it."""
        if not {"variable", "cas"} & set(self.columns):
            return Analyte(list(self._species))
        name, number = self.cell(row, "variable"), self.cell(row, "cas")
        found, by_number = self._analytes.find(name), self._analytes.find(number).variables
        if found.variables and by_number and not set(found.variables) & set(by_number):
            message = f'"{number}" is the CAS number of {by_number[0]}, but the row is of "{name}"; correct one'
            raise self.sheet.fault(row, self.columns["cas"], message)
        found = found._replace(variables=found.variables or by_number)
        if len(found.variables) > 1:
            message = f'"{name or number}" could be {" or ".join(found.variables)}; write one of those'
            raise self.sheet.fault(row, self.columns.get("variable", self.columns.get("cas", 0)), message)
        if not found.variables:
            self.left["variables that the case does not have", name or number] += 1
            return None
        self._spellings[found.variables[0]][plain(name or number)] = name or number
        if found.aside and not fits(without_datum(found.aside), "m"):
            self._doubts["The words in brackets are passed over in the names of some analytes"][name] = None
        return found

    def _qualified(self, row: Row, results: Results) -> frozenset[Qualifier]:
        """Return what the companion columns say about a result, and note any unknown qualifiers."""
        marks = results.marks(self.sheet, row)
        for column in (column for column, says in marks.items() if Qualifier.UNKNOWN in says):
            doubt = "Some qualifiers are unknown, and change nothing; write U for a non-detect and R to reject"
            self._doubts[doubt][f'"{row.cells[column][:40]}"'] = None
        return frozenset().union(*marks.values())

    def _measured(self, row: Row, results: Results, analyte: Analyte) -> tuple[str, float] | None:
        """Return the relation and the SI value of one result, or None if it is missing or was rejected."""
        column, variable = results.column, analyte.variables[0]
        text, says = row.cells[column], self._qualified(row, results)
        if text.lower() in NOT_SAMPLED and not (Qualifier.BELOW in says and text.lower() in BLANKS):
            return None
        cell = read_cell(text) if text.lower() not in BLANKS else Cell("", "", says)
        says |= cell.says if cell else frozenset()
        if Qualifier.REJECTED in says:
            self.left["values that were rejected", f"{variable} on line {row.line}"] += 1
            return None
        if cell is None or not (cell.number or Qualifier.BELOW in says):
            advice = "write one like 0.25, or <0.5, or leave it empty"
            raise self.sheet.fault(row, column, f'"{text[:40]}" is not a number; {advice}')
        if {Qualifier.BELOW, Qualifier.ABOVE} <= says:
            raise self.sheet.fault(row, column, f'"{text}" is marked as both below and above a limit; keep one mark')
        value = self.sheet.number(row, column, cell.number, self._numeric) if cell.number else 0.0
        if value in FLAGS:
            return None
        if value < 0 and variable not in WATER:
            raise self.sheet.fault(row, column, f'"{text}" is negative; write a non-detect like <{-value:g}')
        unit = self._unit(row, results, analyte, cell)
        if Qualifier.BELOW in says and value == 0:
            return "<", max(self._limits(row, results, analyte, unit), default=np.nan)
        if Qualifier.IN_BLANK in says and Qualifier.BELOW not in says:
            doubt = "Values with the qualifier B count as measured, though the blank may have held the compound too"
            self._doubts[doubt][f"{variable} on line {row.line}"] = None
        relation = "<" if Qualifier.BELOW in says else ">" if Qualifier.ABOVE in says else "="
        return relation, value * self._size(row, column, analyte, unit)

    def _limits(self, row: Row, results: Results, analyte: Analyte, unit: str) -> Iterator[float]:
        """Yield the detection and reporting limits that a row gives for a result, in SI.

        The caller takes the highest, since a non-detect is below that one whichever limit the laboratory reports to.
        """
        columns = results.columns("limit")
        for column in [one for one in columns if plain(self.sheet.header[one]) != "limit"] or columns:
            if (text := row.cells[column]).lower() in NOT_SAMPLED:
                continue
            cell = read_cell(text) or Cell(text, "", frozenset())
            units = [cell.unit, unit_in(self.sheet.header[column])]
            units += [self.sheet.text(row, one) for one in results.columns("limit unit")]
            own = next(filter(is_unit, units), unit)
            own += f" as {basis}" if (basis := basis_of(unit)[1]) and not basis_of(own)[1] else ""
            if cell.number and (limit := self.sheet.number(row, column, cell.number, self._numeric)) > 0:
                yield limit * self._size(row, column, analyte, own)

    def _unit(self, row: Row, results: Results, analyte: Analyte, cell: Cell) -> str:
        """Return a result's unit from its cell, its heading and its unit columns, which must agree.

        A unit column that serves several results counts only if the result has no unit of its own.
        """
        water = analyte.variables[0] in WATER
        own = [cell.unit, analyte.unit, analyte.aside * bool(results.analyte)]
        own += [unit_in(self.sheet.header[results.column])] if results.analyte is None else []
        shared = [analyte.aside] if fits(without_datum(analyte.aside), "m") else []
        for column in results.columns("unit"):
            text = self.sheet.text(row, column)
            if column not in results.shared:
                own.append(text)
            elif not water or fits(without_datum(text), "m"):
                shared.append(text)
        units = [without_datum(one) for one in own if one.lower() not in (*BLANKS, "1")] or [
            *map(without_datum, shared)
        ]
        known = [one for one in units if is_unit(one)]
        for other in known[1:]:
            if not may_equal(basis_of(known[0])[0], basis_of(other)[0]):
                message = f'is in "{known[0]}" by one column, but in "{other}" by another; give one unit'
                raise self.sheet.fault(row, results.column, message)
        return max(known, key=lambda one: bool(basis_of(one)[1])) if known else next(iter(units), "")

    def _size(self, row: Row, column: int, analyte: Analyte, unit: str) -> float:
        """Return the factor that converts a value in `unit` to SI. An empty unit means the case's default."""
        variable = analyte.variables[0]
        if variable == PH:
            return 1.0
        unit = unit or (self._length if variable in WATER else self._given.unit or "")
        if analyte.basis and is_unit(unit) and not basis_of(unit)[1]:
            unit += f" as {analyte.basis}"
        try:
            if (variable, unit) not in self._sizes:
                self._sizes[variable, unit] = self._in_si(variable, unit)
        except Fault as fault:
            raise self.sheet.fault(row, column, str(fault)) from None
        return self._sizes[variable, unit]

    def _in_si(self, variable: str, unit: str) -> float:
        if variable == "saturation":
            if (size := convert(1.0, unit, "") if is_unit(unit) else None) is not None:
                return size
            if fits(unit, "m"):  # the default unit, or that of a column which the heads share
                return 1.0
            raise Fault("", f'"{unit}" is not a unit of saturation; write it like "saturation (%)", or with no unit')
        if variable in WATER:
            if is_unit(unit) and (size := convert(1.0, unit, "m")) is not None:
                return size
        elif is_unit(unit):
            species = self._species[variable]
            targets = BY_MASS if variable in self._per_mass else BY_VOLUME
            size, plain_unit = in_moles(unit, variable, formula_of(variable, species.compound, species.formula))
            by_volume = species.solid and targets is BY_VOLUME and fits(unit, "kg/kg")  # ppm of a solid are by mass
            if not by_volume and (found := first_fit(size, plain_unit, tuple(targets))) is not None:
                if np.isnan(species.molar_mass ** targets[found[1]]):
                    raise Fault(
                        "", f'"{unit}" is ambiguous for {variable}; write "{unit} as CaCO3" or "{unit} as HCO3"'
                    )
                return float(found[0] * species.molar_mass ** targets[found[1]])
        like = "m" if variable in WATER else "mg/kg" if variable in self._per_mass else "ug/L"
        advice = f'write it like "{variable} ({like})", or in a column unit'
        raise Fault("", f'"{unit}" is not a unit of {variable}; {advice}' if unit else f"has no unit; {advice}")
