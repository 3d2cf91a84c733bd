"""The rows of test_every_key.py for geochemistry."""

from pathlib import Path

from tests.sites import SOLUTE, limed_column

TOP, SOUR, ZONE = "geochemistry.", "geochemistry.waters.sour.", "geochemistry.zones.all."
FILES = {
    "waters.csv": "well,pH,Na\nA,7,1\nB,6,5\n",
    "other_waters.csv": "well,pH,Na\nA,5,3\n",
    "own.pqi": "SOLUTION 1; Na 1; SOLUTION 2; Na 5; EXCHANGE 1; X 0.001; EXCHANGE 2; X 0.02",
    "softer.pqi": "PHASES; Calcite; CaCO3 = Ca+2 + CO3-2; log_k -8",
}


def soured():
    for name, text in FILES.items():
        Path(name).write_text(text)
    return limed_column(4) | {"regions": {"half": {"x": [0, 5]}}, "time": {"end": "2 day"}}


MEASURED = {SOUR + "pH": 7}
TABLE = {SOUR[:-1]: {"file": "waters.csv", "where": {"well": "A"}, "unit": "mmol/L"}}
OWN = {TOP + "include": "own.pqi", SOUR[:-1]: {"solution": 1}, ZONE[:-1]: {"water": "hard", "solids": 1}}
OXIDE = {ZONE + "surfaces": {"Hfo_w": "1 mmol/L"}, ZONE + "surface_area": {"Hfo": "50 m^2/L"}}
SECOND = {TOP + "zones.other": {"water": "sour", "region": "half"}, "regions.end": {"x": [7.5, 10]}}
LOSS = {"species.A": SOLUTE | {"initial": "1 mmol/L"}}
LOSS |= {"reactions.loss": {"equation": "A ->", "rate": "1 1/day", "order": {"A": 1}}}
PIT = {
    "excavations.pit": {"region": "half", "time": "1 day", "zone": "all"},
    TOP + "zones.other": {"water": "sour", "region": "end"},
}
FIZZY = {SOUR + "equilibrium": {"CO2(g)": 0.7}}
GEOCHEMISTRY_CHANGES = [
    ("Geochemistry", {}, TOP + "database", "llnl.dat"),
    ("Geochemistry", {}, TOP + "include", "softer.pqi"),
    ("Geochemistry", {}, TOP + "saturation_indices", ["Halite"]),
    ("Geochemistry", {}, TOP + "show", ["HCO3-"]),
    ("Geochemistry", FIZZY, TOP + "degassing", False),
    ("Water", {}, SOUR + "pH", 7),
    ("Water", {}, SOUR + "totals", {"K": "1 mmol/L"}),
    ("Water", MEASURED, SOUR + "alkalinity", "1 meq/L"),
    ("Water", MEASURED | {SOUR + "totals.Fe": "0.1 mmol/L"}, SOUR + "pe", 9),
    ("Water", MEASURED, SOUR + "balance", "Cl"),
    ("Water", {}, SOUR + "equilibrium", {"Gypsum": 0}),
    ("Water", TABLE, SOUR + "file", "other_waters.csv"),
    ("Water", TABLE, SOUR + "where", {"well": "B"}),
    ("Water", TABLE, SOUR + "unit", "mg/L"),
    ("Water", TABLE, SOUR + "sheet", "first"),
    ("Water", OWN, SOUR + "solution", 2),
    ("Zone", SECOND, TOP + "zones.other.region", "end"),
    ("Zone", {}, ZONE + "water", "sour"),
    ("Zone", {}, ZONE + "minerals", {"Gypsum": "1 mmol/L"}),
    ("Zone", {}, ZONE + "exchange", {"X": "9 meq/L"}),
    ("Zone", OXIDE, ZONE + "surfaces", {"Hfo_w": "2 mmol/L"}),
    ("Zone", OXIDE, ZONE + "surface_area", {"Hfo": "500 m^2/L"}),
    ("Zone", OXIDE, ZONE + "electrostatic", False),
    ("Zone", OWN, ZONE + "solids", 2),
    ("Boundary", {}, "boundaries.inlet.water", "hard"),
    ("Boundary", {"boundaries.inlet.water": None}, "boundaries.inlet.fixed_water", "sour"),
    ("Well", {"wells.in": {"at": {"x": 4}, "rate": "0.1 m^3/day"}}, "wells.in.water", "hard"),
    ("Source", {"sources.leak": {"region": "half", "water": "sour"}}, "sources.leak.water", "hard"),
    ("Excavation", SECOND | PIT, "excavations.pit.zone", "other"),
    ("Reaction", LOSS, "reactions.loss.pH_range", [8, 9]),
    ("Reaction", LOSS, "reactions.loss.activities", {"H+": 0.1}),
    *(("Reaction", LOSS, f"reactions.loss.{law}", "Calcite") for law in ("undersaturated", "supersaturated")),
]
GEOCHEMISTRY_REFUSED = {SOUR + "sheet", ZONE + "electrostatic"}  # a CSV file has no sheet; no layer has no area
