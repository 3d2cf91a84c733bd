"""Reading a case's thermodynamic database, and the file of PHREEQC input that the case includes."""

from collections.abc import Collection
from difflib import get_close_matches
from typing import NamedTuple

from pydantic import ValidationError

from rtsim.case.schema.geochemistry import Geochemistry, Zone
from rtsim.chemistry.phreeqc.database import DEFINITIONS, Database, read_database, shipped
from rtsim.chemistry.phreeqc.processes import PhreeqcError, call
from rtsim.chemistry.phreeqc.syntax import Block, elements_of, read_blocks
from rtsim.chemistry.phreeqc.system import surface_of
from rtsim.io.encodings import decode
from rtsim.io.extras import how_to_install, is_installed
from rtsim.io.faults import Fault
from rtsim.io.inputs import Inputs

SOLIDS = ("equilibrium_phases", "exchange", "surface")
# Keywords, or their prefixes, that are ignored with a warning. The case file does their work, and several of them would
# write files.
PASSED_OVER = ("transport", "advection", "print", "dump", "database", "knobs", "user_", "select")


class Included(NamedTuple):
    """The database, extended by the included file's definitions, and that file's numbered blocks."""

    database: Database
    blocks: dict[tuple[str, int], Block]  # waters and solids, by keyword and number


def nearest(name: str, known: Collection[str]) -> str:
    """Return advice for an unknown name: up to three close matches, or else up to 30 of the `known` names."""
    by_letters = {one.lower(): one for one in known}
    letters = name[:200].lower()
    found = sorted(get_close_matches(letters, by_letters, 3, 0.5), key=lambda one: one[0] != letters[:1])
    close = [f'"{by_letters[one]}"' for one in found]
    if close:
        return f"did you mean {' or '.join(close)}?"
    return f"choose from {', '.join(list(known)[:30])}{' and others' * (len(known) > 30)}" if known else "it has none"


def read_inputs(given: Geochemistry, inputs: Inputs) -> Included:
    """Read and check the database and the included file. Blocks that have no effect get a warning."""
    if not is_installed("geochemistry"):
        raise Fault("geochemistry", f"needs PHREEQC, which is not installed; {how_to_install('geochemistry')}")
    known = shipped()
    if given.database in known:
        try:
            database = read_database(known[given.database].read_text("latin-1"))
        except Fault as fault:
            raise Fault("geochemistry.database", f"{given.database} {fault}") from None
    else:
        try:
            with inputs.file(given.database, "geochemistry.database") as file:
                database = _checked(read_database(decode(file.data, [])))
        except Fault as fault:
            others = f" Of PHREEQC's own, {nearest(given.database, known)}" * (given.database not in inputs.files)
            raise Fault(fault.key, f"{fault}{'.' * bool(others and not str(fault).endswith('?'))}{others}") from None
    if given.include is None:
        return Included(database, {})
    with inputs.file(given.include, "geochemistry.include") as file:
        blocks = [
            block for block in read_blocks(decode(file.data, [])) if block.keyword not in ("end", "title", "comment")
        ]
        if passed := [block.keyword.upper() for block in blocks if block.keyword.startswith(PASSED_OVER)]:
            file.warnings.append(
                f"No effect, since the case sets the transport and the results: {', '.join(dict.fromkeys(passed))}."
            )
        numbered = dict(
            map(_numbered, (one for one in blocks if not one.keyword.startswith((*DEFINITIONS, *PASSED_OVER))))
        )
        used = {("solution", water.solution) for water in given.waters.values()}
        used |= {(keyword, zone.solids) for zone in given.zones.values() for keyword in SOLIDS}
        if idle := [f"{keyword.upper()} {number}" for keyword, number in numbered if (keyword, number) not in used]:
            file.warnings.append(f"No effect, since no water or zone has their number: {', '.join(idle)}.")
        return Included(_checked(database.extended(one for one in blocks if one.keyword in DEFINITIONS)), numbered)


def _checked(database: Database) -> Database:
    """Check that every element has a master species and that PHREEQC loads the database. Return the database."""
    known = {*database.elements, *(site for sites in database.sites.values() for site in sites)}
    for entries in (*database.species.values(), database.phases):
        for name, entry in entries.items():
            for element in sorted(entry.elements - known):
                raise Fault(name, f"has {element}, which has no master species; define one, or correct the formula")
    try:
        call("run", [(database.text(), "END")])
    except PhreeqcError as error:
        raise Fault("", f"PHREEQC refuses it: {error}") from None
    return database


def _numbered(block: Block) -> tuple[tuple[str, int], Block]:
    """Return ((keyword, number), block) for a block of a water or of solids. Raise Fault for any other keyword."""
    if block.keyword not in ("solution", *SOLIDS):
        advice = "remove it. Write kinetics under [reactions], and a water's reaction with phases as its equilibrium"
        raise Fault(f"line {block.head.number}", f"{block.head.text.split()[0]} cannot be included; {advice}")
    first = [*block.head.text.split()[1:2], ""][0].partition("-")[0]
    return (block.keyword, int(first) if first.isdecimal() else 1), block


def with_included_solids(zone: Zone, included: Included, key: str) -> Zone:
    """Return the zone with the minerals, exchangers and surfaces of the included blocks that `zone.solids` numbers.

    PHREEQC's amounts are per kilogram of water. Here they count per litre of pores.
    """
    if zone.solids is None:
        return zone
    blocks = [block for keyword in SOLIDS if (block := included.blocks.get((keyword, zone.solids)))]
    if not blocks:
        raise Fault(f"{key}.solids", f"the included input has no {', '.join(map(str.upper, SOLIDS))} {zone.solids}")
    tables: dict[str, dict[str, str]] = {"minerals": {}, "exchange": {}, "surfaces": {}, "surface_area": {}}
    phases, electrostatic = {name.lower(): name for name in included.database.phases}, True
    for keyword, _, lines in blocks:
        for number, text in lines:
            name, *words = text.split()
            option = name.lower().lstrip("-")
            try:
                if keyword != "equilibrium_phases" and option.startswith("equil"):
                    continue
                if keyword == "surface" and option in ("no_edl", "no_electrostatic") and not words:
                    electrostatic = False
                elif keyword == "equilibrium_phases":
                    index, moles = map(float, [*words, *["0", "10"][len(words) :]])
                    if index or name.startswith("-"):
                        raise ValueError
                    tables["minerals"][phases.get(name.lower(), name)] = f"{moles!r} mol/L"
                else:
                    [site], moles, area = elements_of(name), float(words[0]), words[1:]
                    tables["exchange" if keyword == "exchange" else "surfaces"][site] = f"{moles!r} mol/L"
                    if area:
                        per_gram, grams = map(float, area)
                        tables["surface_area"][surface_of(site)] = f"{per_gram * grams!r} m^2/L"
            except (ValueError, IndexError):
                like = "Calcite 0 0.01, X 1e-3 or Hfo_w 2e-4 600 0.09, with -equilibrate or -no_edl"
                raise Fault(
                    f"{key}.solids", f'line {number}: cannot take "{text[:60]}"; only lines like {like}'
                ) from None
    own = {name: table for name, table in tables.items() if table and (electrostatic or name != "surface_area")}
    try:
        filled = Zone.model_validate(own | {"water": zone.water} | ({} if electrostatic else {"electrostatic": False}))
    except ValidationError as invalid:
        raise Fault(f"{key}.solids", f"has an amount that cannot be used: {invalid.errors()[0]['msg']}") from None
    return filled.model_copy(update={"region": zone.region})
