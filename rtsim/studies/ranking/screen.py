"""The screening of rows of sites.

Any row can be run as a screening case of its own. Plain rows of models I and V are computed together, as arrays.
"""

import math
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from rtsim import screening
from rtsim.arrays import Array, Mask
from rtsim.case.loading import load
from rtsim.case.screening.case import ScreeningCase
from rtsim.case.text import with_values
from rtsim.errors import CaseError
from rtsim.io.faults import Fault
from rtsim.reports.review.checks import DEEPEST_MIXING, MOST_HALF_LIVES, USUAL_SHARES
from rtsim.screening.base.model import FARTHEST
from rtsim.screening.base.plume import PlumeModel
from rtsim.screening.leaching.aquifer import diving
from rtsim.screening.leaching.model import Leaching
from rtsim.studies.ranking.table import COLUMNS, Sites, read_row

CORE = np.array([0.0, 0.7, 1.0])  # fractions of the depth to which a plume has sunk; its peak is near one of these
OF_COVER = ("cover_thickness", "cover_porosity", "cover_dispersivity", "cover_diffusion")
OF_ALL = ("concentration", "length", "width", "infiltration", "thickness", "porosity", *USUAL_SHARES)
# The SI ranges of rows that are computed as arrays. They lie well inside what a case accepts, so that any invalid row
# is run as a case, and is refused by the case's checks.
LIMITS = dict.fromkeys(COLUMNS, (1e-20, 1e4)) | dict.fromkeys(("porosity", "cover_porosity", "gradient"), (1e-20, 1.0))
LIMITS |= dict.fromkeys(("recharge", "decay", "cover_decay", "depth"), (0.0, 1e4)) | dict.fromkeys(
    USUAL_SHARES, (1e-6, 1e4)
)
NOTES = {
    "water": "the source's water is over a quarter of the groundwater",
    "diffusion": "the clay's Péclet number is under 3",
    "capped": "capped at what enters the aquifer",
    "sunk": "the 3-D plume has sunk below the aquifer",
}
# The phrase by which each of the NOTES is recognised among the warnings of a case.
WARNINGS = {
    "water": "water from the source is",
    "diffusion": "Péclet number is only",
    "capped": "is capped",
    "sunk": "has sunk",
}


class Screened(NamedTuple):
    """The result for one row, in SI units with amounts in kg. A bad row has NaN values, and its fault in `note`."""

    site: str
    species: str
    model: str
    concentration: float = math.nan
    standard: float = math.nan
    discharge: float = math.nan
    note: str = ""
    travel_time: float = math.nan
    flags: tuple[str, ...] = ()  # the review's checks that the row fails


def screen_rows(sites: Sites, rows: list[list[str]]) -> dict[str, Any]:
    """Screen a chunk of the table's rows, and return their `Screened` results in order, under the key "rows"."""
    read, results = dict[int, dict[str, Any]](), dict[int, Screened]()
    for number, cells in enumerate(rows):
        try:
            read[number] = row = read_row(sites, cells)
            _check(row)
            if not _is_plain(row):
                results[number] = as_case(row)
        except Fault as fault:
            own = {one.role: cells[one.place] if one.place >= 0 else one.default for one in sites.columns}
            names = own.get("site", ""), own.get("species", ""), own["model"]
            results[number] = Screened(*names)._replace(note=": ".join(filter(None, [fault.key, str(fault)])))
    if plain := [number for number in read if number not in results]:
        results |= zip(plain, as_arrays([read[number] for number in plain]), strict=True)
    return {"rows": [results[number] for number in range(len(rows))]}


def _check(row: dict[str, Any]) -> None:
    """Check the columns that no key of a case checks: the standard, and the position of the receptor."""
    for role, least in (("standard", 1e-30), ("distance", 0.0), ("depth", 0.0), ("screen", 1e-30)):
        if role in row and not least <= row[role] < math.inf:
            raise Fault(role, f"must be {'above zero' if least else 'zero or more'}")
    if "depth" in row and "screen" in row:
        raise Fault("screen", "cannot be combined with depth; keep one of the two")


def _is_plain(row: dict[str, Any]) -> bool:
    """Return whether a row can be computed as arrays: model I or V, named columns only, and all within `LIMITS`."""
    needed = [*OF_ALL, *OF_COVER * (row["model"] == "aquitard")]
    flow = [role in row for role in ("velocity", "conductivity", "gradient")]
    return (
        row["model"] in ("aquitard", "direct")
        and all(role in row for role in needed)
        and flow in ([True, False, False], [False, True, True])
        and all(
            role in LIMITS and (isinstance(one, str) or LIMITS[role][0] <= one <= LIMITS[role][1])
            for role, one in row.items()
        )
        and row.get("depth", row.get("screen", 0.0)) <= row["thickness"]
        and row["length"] + row["distance"] < FARTHEST
    )


def _flags(distance: Any, aquifer: screening.Aquifer, rate: Any) -> tuple[Any, dict[str, Any]]:
    """Return the water's travel time [s], and whether each of the review's checks that a row has the data for fails."""
    time = distance / aquifer.velocity
    wide = np.any([getattr(aquifer, own) > 1.001 * share * distance for own, share in USUAL_SHARES.items()], axis=0)
    deep = np.isfinite(aquifer.thickness) & (aquifer.thickness > DEEPEST_MIXING)
    return time, {"half-lives": rate * time > MOST_HALF_LIVES * math.log(2), "dispersivity": wide, "mixing depth": deep}


def as_arrays(rows: list[dict[str, Any]]) -> Iterator[Screened]:
    """Yield the results of plain rows, computed together by the formulas of models I and V."""

    def column(role: str, default: float = 0.0) -> Array:
        return np.array([row.get(role, default) for row in rows])

    porosity, length, infiltration = column("porosity"), column("length"), column("infiltration")
    velocity = column("velocity") + column("conductivity") * column("gradient") / porosity
    given: dict[str, Any] = {role: column(role) for role in (*USUAL_SHARES, "decay", "thickness", "recharge")}
    aquifer = screening.Aquifer(velocity, porosity=porosity, **given)
    covered: Mask = np.array([row["model"] == "aquitard" for row in rows])
    depth, clay = column("cover_thickness") * covered, column("cover_porosity", 1.0)
    spreading = {"longitudinal": column("cover_dispersivity"), "water_diffusion": column("cover_diffusion")}
    cover = screening.Cover(porosity=clay, infiltration=infiltration, decay=column("cover_decay"), **spreading)
    top = column("concentration") * screening.aquitard(depth, cover)
    x, footprint = length + column("distance"), screening.Rectangle(length, column("width"))
    sunk, screen = diving(x, aquifer, footprint), column("screen")
    placed = np.array(["depth" in row or "screen" in row for row in rows])
    levels = np.where(placed, column("depth") + screen / 2, np.minimum(CORE[:, None] * sunk, aquifer.thickness))
    deep = screening.aquifer_3d(x, 0.0, -levels[: 1 if placed.all() else None], aquifer, footprint, screen=screen)
    values = infiltration * top * np.maximum(screening.aquifer_2d(x, 0.0, aquifer, footprint), deep.max(axis=0))
    discharge = infiltration * top * screening.mass_discharge(x, aquifer, footprint)
    notes = {
        "water": infiltration * length > 0.25 * porosity * velocity * aquifer.thickness,
        "diffusion": covered & (depth < 3 * (cover.longitudinal + clay**2 * cover.water_diffusion / infiltration)),
        "capped": values > top * (1 + 1e-6),
        "sunk": sunk > aquifer.thickness,
    }
    times, flags = _flags(column("distance"), aquifer, aquifer.decay)
    for at, row in enumerate(rows):
        names, note = (
            (row.get("site", ""), row.get("species", ""), row["model"]),
            "; ".join(NOTES[key] for key, own in notes.items() if own[at]),
        )
        numbers = float(min(values[at], top[at])), row["standard"], float(discharge[at])
        yield Screened(*names, *numbers, note, float(times[at]), tuple(key for key, own in flags.items() if own[at]))


def _tables(row: dict[str, Any]) -> dict[str, Any]:
    """Return the tables of a screening case for one row, with its species named "solute".

    If the library knows the row's compound, it supplies the properties that the model needs.
    """
    from rtsim.chemistry import library

    known = library.find(row.get("species", "")) is not None
    species = {"compound": row["species"]} if known else {"molar_mass": "100 g/mol"}
    values: dict[str, Any] = {"format": 1, "units.length": "m", "species.solute": species}
    for role, value in row.items():
        unit, key = COLUMNS.get(role, (None, role))
        if key:
            values[key.replace("*", "solute")] = f"{value!r} {unit}" if unit else value
    # This observation is a placeholder: the receptor is placed once the model has given the source's position.
    return with_values({}, values | {"observations.receptor": {"at": {"x": 1.0, "z": 0.0}}})


def as_case(row: dict[str, Any]) -> Screened:
    """Screen one row as a case of its own. Raise Fault if the row is invalid."""
    try:
        first = load(tables := _tables(row))
        assert isinstance(first, ScreeningCase)
        if not isinstance(first.model, PlumeModel):
            raise Fault(
                "model", f'"{row["model"]}" has no steady plume; choose I to V, ogata_banks, domenico, patch or point'
            )
        x = row["distance"] + (first.model.start + first.model.length if isinstance(first.model, Leaching) else 0.0)
        sunk = float(first.model.sunk(x)) if isinstance(first.model, Leaching) else 0.0
        depths = (
            [row["depth"]]
            if "depth" in row
            else np.minimum(CORE * sunk - first.model.core, first.model.ground.aquifer.thickness)
        )
        places = (
            [{"at": {"x": x}, "screen": [-row["screen"], 0.0]}]
            if "screen" in row
            else [{"at": {"x": x, "z": -float(one)}} for one in depths]
        )
        observations = {f"receptor {number}": one for number, one in enumerate(places)} | {"plane": {"plane": {"x": x}}}
        case = load(tables, {"observations": observations})
        assert isinstance(case, ScreeningCase) and isinstance(case.model, PlumeModel)
        readings = case.readings()
    except CaseError as error:
        raise Fault("", _in_columns(str(error), row)) from None
    own = [one for one in readings if one.name in observations and one.variable == "solute"]
    concentration, discharge = (
        max(one.value for one in own if one.kind == kind) * case.molar_masses[0]
        for kind in ("concentration", "discharge")
    )
    warnings = [
        one for one in (*case.warnings, *case.model.doubts(case.places, readings)) if not one.startswith("No effect")
    ]
    notes = [next((NOTES[key] for key, sign in WARNINGS.items() if sign in one), one) for one in warnings]
    time, flags = _flags(row["distance"], case.model.ground.aquifer, case.model.ground.rates[0])
    names, numbers = (
        (row.get("site", ""), row.get("species", ""), row["model"]),
        (concentration, row["standard"], discharge),
    )
    return Screened(
        *names, *numbers, "; ".join(dict.fromkeys(notes)), float(time), tuple(key for key, one in flags.items() if one)
    )


def _in_columns(message: str, row: dict[str, Any]) -> str:
    """Rewrite a case's error message so that it names the table's columns in place of key paths."""
    message = "; ".join(line.removeprefix("case: ") for line in message.split("\n"))
    keys = {key.replace("*", "solute"): role for role, (_, key) in COLUMNS.items() if key}
    keys |= {"screening.source.concentration": "concentration", "species.solute": "species.*"}
    for key in sorted(keys, key=len, reverse=True):
        message = message.replace(key, keys[key])
    place = "screen" if "screen" in row else "depth"
    message = re.sub(
        r"observations\.receptor \d\.(screen|at\.z): [^;]*;[^;]*", f"{place}: is below the aquifer's base", message
    )
    return re.sub(r"observations\.[\w .]+:", "distance:", message)
