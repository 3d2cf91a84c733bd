"""No key is silently ignored: each one in the schema, given another value, changes the results or is refused."""

import pytest

import rtsim
from rtsim.case.reference import tables_of
from tests.case.gas_keys import GAS_CHANGES
from tests.case.geochemistry_keys import GEOCHEMISTRY_CHANGES, GEOCHEMISTRY_REFUSED, soured
from tests.case.remedy_keys import REMEDY_CHANGES, REMEDY_REFUSED
from tests.case.site_keys import SITE_CHANGES, SITE_REFUSED
from tests.case.spill_keys import SPILL_CHANGES, SPILL_REFUSED
from tests.sites import field_site, redox_section, section, spill_site, steps
from validation.harness import axis

SAND, LIGHT, OIL = "materials.sand.", "species.light.", "napl.oil."
BASE = {"time": {"end": "10 day"}, "grid": {"x": axis(0, 20, 5), "z": axis(0, 4, 8)}, "solver.tolerance": 0.02}
TRANSIENT = {"flow.steady": False, "flow.initial.water_table": "1.9 m"}
WIDE = {"grid.y": axis(0, 4, 2), "observations": None, "regions.smear.y": [0, 2]}
WIDE_FLOW = WIDE | {"boundaries.upstream.y": [0, 2], SAND + "conductivity": dict.fromkeys("xyz", "1 m/day")}
RADIAL = {
    "grid": {"r": axis(1, 21, 5), "z": axis(0, 4, 8)},
    "regions": {"lens": {"r": [9, 16]}, "smear": {"r": [2, 6]}},
}
RADIAL |= {"boundaries.upstream.side": "rmin", "boundaries.downstream.side": "rmax"}
RADIAL |= {"observations": {"point": {"at": {"r": 5, "z": 1}}}}
LEAK = {"sources.leak": {"at": {"x": 9, "z": 1.2}, "mass_rate": {"light": "1 g/day"}}}
MAP = {"x": [0, 20], "y": [0, 1], "strengths": [[1, 0], [0, 2]]}
PATTERNED = {"regions.all": {}, "sources.leak": {"region": "all", "mass_rate": {"light": "1 g/day"}, "pattern": MAP}}
CHANGED = {"changes": [{"time": "5 day", "key": "boundaries.upstream.concentration.light", "value": "90 mg/L"}]}
KINETIC = {OIL + "dissolution": "kinetic", OIL + "rate": "1 1/day"}
KOC = {LIGHT + "koc": "50 L/kg", SAND + "organic_carbon": 0.01, "materials.silt.organic_carbon": 0.01}
STAGNANT = {SAND + "immobile": {"porosity": 0.1, "exchange": "0.1 1/day"}}
SLOW = {"species.heavy.slow_sorption": {"share": 0.5, "rate": "0.1 1/day"}}
FREUNDLICH = {LIGHT + "freundlich": {"kf": "1 mg/kg", "exponent": 0.8, "reference": "1 mg/L"}}
LANGMUIR = {LIGHT + "langmuir": {"capacity": "50 mg/kg", "affinity": "0.01 L/mg"}}
LAYERED = {SAND + "conductivity": {"horizontal": "1 m/day", "vertical": "1 m/day"}}
PULSE = {"boundaries.upstream.concentration.light": steps(0, "1 mg/L", 4, "0 mg/L")}
POINTS = {"pressure_head": ["0 m", "-1 m", "-2 m"], "water_content": [0.41, 0.2, 0.1]}
POINTS["relative_permeability"] = [1, 0.01, 0.001]
GROWTH, DONOR, OXYGEN = "reactions.growth.", "redox.donors.light.", "redox.acceptors.O2."
REDOX = {key: redox_section()[key] for key in ("boundaries", "species", "redox", "reactions")}
CARBON = {SAND + "organic_carbon": 0.01, "materials.silt.organic_carbon": 0.01}
NAMED = {"species.light": {"compound": "benzene"}}
LUMP = {"species.light": {"lump": {"above": "100 mg/L"}}, "species.heavy": {"lump": {"below": "100 mg/L"}}}
LUMP[OIL + "mole_fractions"] = {"benzene": 0.3, "toluene": 0.2, "naphthalene": 0.2, "octane": 0.3}
LISTED = LUMP | {"species.light": {"lump": {"compounds": ["benzene", "toluene"]}}, "species.heavy.lump.below": "9 g/L"}
DUST = {"species.dust": {"molar_mass": "60 g/mol", "initial": "1 mg/L"}}
UNBALANCED = REDOX | {GROWTH + "equation": "light + 8 O2 -> 6 CO2", GROWTH + "balanced": False}


def curve(name, keys):
    return {SAND + "van_genuchten": None, SAND + name: keys}


def instead(key, value):
    return {"boundaries.upstream.head": None, f"boundaries.upstream.{key}": value}


BROOKS = curve("brooks_corey", {"air_entry": "0.2 m", "pore_size_index": 1})
GARDNER, TABLE = curve("gardner", {"alpha": "2 1/m"}), curve("table", POINTS)
NAMED_CURVE = curve("retention_curve", {"gardner": {"alpha": "2 1/m"}})

# The table in the schema; what the case needs first; the key, and its other value.
CHANGES = [
    ("Document", {}, "format", 2),
    ("Document", {}, "title", "Another"),
    *(("Units", {}, f"units.{key}", unit) for key, unit in (("length", "ft"), ("time", "s"), ("mass", "kg"))),
    ("Units", {}, "units.concentration", "ug/L"),
    *(
        ("Segment", {}, f"grid.x.0.{key}", value)
        for key, value in (("from", -1), ("to", 21), ("cells", 6), ("growth", 1.1))
    ),
    ("Region", {}, "regions.lens.x", [4, 16]),
    ("Region", WIDE, "regions.lens.y", [0, 2]),
    ("Region", {}, "regions.lens.z", [2, 3]),
    ("Region", RADIAL, "regions.lens.r", [5, 16]),
    ("Material", {}, "materials.silt.region", "smear"),
    ("Material", {}, SAND + "porosity", 0.3),
    ("Material", {}, SAND + "immobile", STAGNANT[SAND + "immobile"]),
    *(
        ("Immobile", STAGNANT, f"{SAND}immobile.{key}", value)
        for key, value in (("porosity", 0.2), ("exchange", "1 1/day"), ("sorption_share", 0.5), ("reactions", False))
    ),
    ("Species", {}, "species.heavy.slow_sorption", SLOW["species.heavy.slow_sorption"]),
    ("SlowSorption", SLOW, "species.heavy.slow_sorption.share", 0.9),
    ("SlowSorption", SLOW, "species.heavy.slow_sorption.rate", "1 1/day"),
    ("Material", TRANSIENT, SAND + "specific_storage", "1e-3 1/m"),
    ("Material", {}, SAND + "bulk_density", "1 kg/L"),
    ("Material", KOC, SAND + "organic_carbon", 0.02),
    ("Material", {}, SAND + "kd", {"light": "1 L/kg"}),
    *(("Anisotropy", LAYERED, SAND + f"conductivity.{key}", "2 m/day") for key in ("horizontal", "vertical")),
    *(("Anisotropy", WIDE_FLOW, SAND + f"conductivity.{key}", "2 m/day") for key in "xyz"),
    *(
        ("Dispersivity", WIDE, SAND + f"dispersivity.{key}", "1 m")
        for key in ("longitudinal", "horizontal", "vertical")
    ),
    ("VanGenuchten", {}, SAND + "van_genuchten.alpha", "2 1/m"),
    ("VanGenuchten", {}, SAND + "van_genuchten.n", 2.5),
    ("VanGenuchten", {}, SAND + "van_genuchten.connectivity", 1),
    ("VanGenuchten", {}, SAND + "van_genuchten.residual_water_content", 0.1),
    ("BrooksCorey", BROOKS, SAND + "brooks_corey.air_entry", "0.3 m"),
    ("BrooksCorey", BROOKS, SAND + "brooks_corey.pore_size_index", 2),
    ("BrooksCorey", BROOKS, SAND + "brooks_corey.residual_water_content", 0.1),
    ("Gardner", GARDNER, SAND + "gardner.alpha", "3 1/m"),
    ("Gardner", GARDNER, SAND + "gardner.residual_water_content", 0.1),
    ("SoilTable", TABLE, SAND + "table.pressure_head", ["0 m", "-0.5 m", "-2 m"]),
    ("SoilTable", TABLE, SAND + "table.water_content", [0.41, 0.3, 0.1]),
    ("SoilTable", TABLE, SAND + "table.relative_permeability", [1, 0.1, 0.001]),
    ("Flow", {"boundaries.ground.atmosphere": False}, "flow.model", "saturated"),
    ("Flow", TRANSIENT, "flow.steady", True),
    *(
        ("Initial", TRANSIENT | {"flow.initial": {key: "1 m"}}, f"flow.initial.{key}", "1.5 m")
        for key in ("water_table", "head")
    ),
    ("Initial", TRANSIENT | {"flow.initial": {"pressure_head": "-1 m"}}, "flow.initial.pressure_head", "-2 m"),
    ("Boundary", {}, "boundaries.ground.x", [0, 10]),
    ("Boundary", WIDE, "boundaries.ground.y", [0, 2]),
    ("Boundary", {}, "boundaries.upstream.z", [0, 1]),
    ("Boundary", RADIAL, "boundaries.ground.r", [0, 10]),
    ("Boundary", {"regions.west.x": [0, 10]}, "boundaries.ground.region", "west"),
    ("Boundary", {}, "boundaries.upstream.side", "ymin"),
    ("Boundary", {}, "boundaries.upstream.head", "2.1 m"),
    ("Boundary", instead("pressure_head", "1 m"), "boundaries.upstream.pressure_head", "1.1 m"),
    ("Boundary", instead("flux", "1 mm/day"), "boundaries.upstream.flux", "2 mm/day"),
    ("Boundary", instead("rate", "1 L/day"), "boundaries.upstream.rate", "2 L/day"),
    ("Boundary", {}, "boundaries.ground.recharge", "100 mm/year"),
    ("Boundary", {"boundaries.base": {"side": "zmin", "free_drainage": False}}, "boundaries.base.free_drainage", True),
    ("Boundary", {}, "boundaries.upstream.concentration", {"light": "1 mg/L"}),
    ("Boundary", {}, "boundaries.upstream.fixed_concentration", {"light": "1 mg/L"}),
    ("Boundary", {}, "boundaries.ground.atmosphere", False),
    *(("Gradient", {}, f"boundaries.downstream.gradient.{key}", 0.01) for key in "xyz"),
    ("Series", PULSE, "boundaries.upstream.concentration.light.times", ["0 day", "5 day"]),
    ("Series", PULSE, "boundaries.upstream.concentration.light.values", ["1 mg/L", "2 mg/L"]),
    ("Transport", {}, "transport.steady", True),
    ("Transport", {}, "transport.tortuosity", "none"),
    ("Transport", {}, "transport.temperature", "30 degC"),
    *(("Transport", {}, f"transport.{key}_diffusion", "1e-7 m^2/s") for key in ("water", "air")),
    *(("Species", {}, f"{LIGHT}{key}_diffusion", "1e-7 m^2/s") for key in ("water", "air")),
    ("Species", {}, LIGHT + "molar_mass", "90 g/mol"),
    ("Species", {}, LIGHT + "initial", "1 mg/L"),
    ("Species", {}, LIGHT + "kd", "1 L/kg"),
    ("Species", KOC, LIGHT + "koc", "20 L/kg"),
    ("Species", {}, LIGHT + "decay", "0.1 1/day"),
    ("Species", {}, "species.heavy.half_life", "9 day"),
    ("Species", KOC, LIGHT + "decay_sorbed", True),
    ("Species", {}, LIGHT + "henry", 0.5),
    ("Species", {}, LIGHT + "solubility", "1 g/L"),
    ("Freundlich", FREUNDLICH, LIGHT + "freundlich.kf", "2 mg/kg"),
    ("Freundlich", FREUNDLICH, LIGHT + "freundlich.exponent", 0.9),
    ("Freundlich", FREUNDLICH, LIGHT + "freundlich.reference", "2 mg/L"),
    ("Langmuir", LANGMUIR, LIGHT + "langmuir.capacity", "9 mg/kg"),
    ("Langmuir", LANGMUIR, LIGHT + "langmuir.affinity", "0.1 L/mg"),
    ("Source", LEAK | {"sources.leak.at": None, "sources.leak.region": "smear"}, "sources.leak.region", "lens"),
    ("Pattern", PATTERNED, "sources.leak.pattern.x", [0, 8]),
    ("Pattern", PATTERNED, "sources.leak.pattern.y", [0, 3]),
    ("Pattern", PATTERNED, "sources.leak.pattern.strengths", [[1, 0], [0, 5]]),
    ("Source", LEAK, "sources.leak.mass_rate", {"light": "2 g/day"}),
    *(("Source", LEAK, f"sources.leak.{key}_concentration", {"heavy": "1 mg/L"}) for key in ("fixed", "initial")),
    *(("Point", {}, f"observations.point.at.{key}", 1) for key in "xz"),
    ("Point", WIDE | {"observations.point.at": {"x": 4, "y": 1, "z": 1.8}}, "observations.point.at.y", 3),
    ("Point", RADIAL, "observations.point.at.r", 9),
    ("Napl", {}, OIL + "region", "lens"),
    ("Napl", {}, OIL + "saturation", 0.2),
    ("Napl", {}, OIL + "density", "900 kg/m^3"),
    ("Napl", {}, OIL + "mole_fractions", {"light": 0.5, "heavy": 0.5}),
    ("Napl", {OIL + "mole_fractions": None, OIL + "mass_fractions.light": 1}, OIL + "mass_fractions", {"heavy": 1}),
    ("Napl", {}, OIL + "activity_coefficients", {"light": 2}),
    ("Napl", KINETIC, OIL + "dissolution", "equilibrium"),
    ("Napl", KINETIC, OIL + "rate", "2 1/day"),
    ("Napl", KINETIC, OIL + "exponent", 1),
    ("Napl", {}, OIL + "displaces_fluids", False),
    ("Units", REDOX, "units.solid", "mg/g"),
    (
        "Material",
        {"materials.silt": {"region": "lens", "texture": "silt", "bulk_density": "1 kg/L"}},
        "materials.silt.texture",
        "loam",
    ),
    ("Species", NAMED, LIGHT + "compound", "toluene"),
    ("Species", REDOX, LIGHT + "formula", "C6H8"),
    ("Species", DUST, "species.dust.phase", "solid"),
    ("Species", REDOX, "species.CH4.tracked", False),
    ("Species", CARBON, LIGHT + "log_kow", 2),
    ("Species", {LIGHT + "henry": None}, LIGHT + "vapour_pressure", "10 kPa"),
    ("Lump", LISTED, LIGHT + "lump.compounds", ["benzene"]),
    ("Lump", LUMP, LIGHT + "lump.above", "1 g/L"),
    ("Lump", LUMP, "species.heavy.lump.below", "1 g/L"),
    ("Reaction", REDOX, GROWTH + "equation", "heavy + 4 O2 -> 0.3 biomass"),
    ("Reaction", REDOX, GROWTH + "rate", "9 1/day"),
    ("Reaction", REDOX, GROWTH + "order", {"heavy": 1}),
    *(("Reaction", REDOX, GROWTH + law, {"light": "90 mg/L"}) for law in ("monod", "inhibition", "threshold")),
    ("Reaction", REDOX, GROWTH + "factors", {"q10": {"q10": 2, "reference": "20 degC"}}),
    ("Species", {}, LIGHT + "isotherm", {"langmuir": LANGMUIR[LIGHT + "langmuir"]}),
    ("Material", NAMED_CURVE, SAND + "retention_curve", {"gardner": {"alpha": "3 1/m"}}),
    ("Reaction", REDOX, GROWTH + "sorbed", True),
    ("Reaction", REDOX, GROWTH + "group", "iron"),
    ("Reaction", UNBALANCED, GROWTH + "balanced", True),
    *(("Acceptor", REDOX, OXYGEN + key, "2 mg/L") for key in ("half_saturation", "inhibition")),
    ("Acceptor", REDOX, "redox.acceptors.methanogenesis.inhibited_by", {"FeOH3": "1 mg/g"}),
    ("Donor", REDOX, DONOR + "rate", "2 mg/L/day"),
    ("Donor", REDOX, DONOR + "half_saturation", "9 mg/L"),
    ("Timing", {}, "time.end", "11 day"),
    ("Timing", {}, "time.start_from", "no results"),
    ("Change", CHANGED, "changes[0].time", "2 day"),
    ("Change", CHANGED, "changes[0].key", "boundaries.ground.atmosphere.light"),
    ("Change", CHANGED, "changes[0].value", "9 mg/L"),
    ("Timing", {}, "time.outputs", ["5 day"]),
    ("Solver", {}, "solver.tolerance", 1e-5),
    ("Solver", {}, "solver.max_step", "3 hour"),
    ("Observation", {}, "observations.well.screen", [1, 2]),
    ("Observation", {}, "observations.fence.region", "smear"),
    ("Observation", {}, "observations.plume.plume", "heavy"),
    ("Observation", {}, "observations.plume.threshold", "9 mg/L"),
    ("Observation", {}, "observations.plume.towards", "xmin"),
]
REFUSED = {"format", "flow.steady", "transport.steady", OIL + "dissolution", GROWTH + "balanced"}
REFUSED |= {LIGHT + "lump.above", "species.heavy.lump.below"}  # they leave a compound out, or take one twice
REFUSED |= {"time.start_from"}  # tests/results/test_going_on.py starts from results that exist


ROWS = [(section, *row[1:]) for row in CHANGES] + [(field_site, *row[1:]) for row in SITE_CHANGES]
ROWS += [(spill_site, *row[1:]) for row in SPILL_CHANGES] + [(row[0], *row[2:]) for row in REMEDY_CHANGES + GAS_CHANGES]
ROWS = [pytest.param(*row, id=row[2]) for row in ROWS]
ROWS += [pytest.param(soured, *row[1:], id=row[2], marks=pytest.mark.geochemistry) for row in GEOCHEMISTRY_CHANGES]


@pytest.fixture(scope="module")
def unchanged():
    """The outcomes that rows start from; many share one."""
    return {}


@pytest.mark.slow
@pytest.mark.parametrize(("site", "needs", "key", "value"), ROWS)
def test_a_key_changes_the_results_or_is_refused(run, site_files, unchanged, site, needs, key, value):
    def outcome(overrides):
        results = run(rtsim.load(site(), BASE if site is section else {}).tables, overrides, threads=1)
        numbers = [*results.budget.amount, *results.observations.value]
        numbers += [] if results.fit is None else [*results.fit.residual]
        numbers += [results.field("rate:iron").sum()] if "redox" in overrides and site is section else []
        return results.summary["title"], results.budget.time.tolist(), numbers

    if (start := (site, repr(needs))) not in unchanged:
        unchanged[start] = outcome(needs)
    before = unchanged[start]
    if key in REFUSED | SITE_REFUSED | SPILL_REFUSED | REMEDY_REFUSED | GEOCHEMISTRY_REFUSED:
        with pytest.raises(rtsim.CaseError):
            outcome(needs | {key: value})
    else:
        after = outcome({**{name: given for name, given in needs.items() if name != key}, key: value})
        assert after[:2] != before[:2] or after[2] != pytest.approx(before[2], rel=1e-5)


def test_the_changes_cover_the_schema():
    """A key that only holds a table is covered by the keys inside it."""
    tried = {(table, key.rpartition(".")[2]) for table, _, key, _ in CHANGES + SITE_CHANGES + SPILL_CHANGES}
    tried |= {(table, key.rpartition(".")[2]) for _, table, _, key, _ in REMEDY_CHANGES + GAS_CHANGES}
    tried |= {(table, key.rpartition(".")[2]) for table, _, key, _ in GEOCHEMISTRY_CHANGES}
    holders = {"Document": {"units", "grid", "regions", "materials", "flow", "boundaries", "transport", "species"}}
    holders["Document"] |= {"sources", "napl", "time", "solver", "observations", "reactions", "redox"}
    holders["Redox"] = {"acceptors", "donors"}
    holders |= {"Grid": set("xyzr"), "Flow": {"initial"}, "Boundary": {"gradient"}, "Source": {"at", "pattern"}}
    holders |= {"Species": {"freundlich", "langmuir", "lump"}, "Observation": {"at", "plane", "from"}}
    holders["Material"] = {"conductivity", "dispersivity", "van_genuchten", "brooks_corey", "gardner", "table"}
    holders["Document"] |= {"mesh", "layers", "properties", "random", "wells", "excavations", "measurements"}
    holders |= {"Napl": {"mobile"}, "Mobility": {"tensions"}, "Stone": {"napl_water", "liquid_gas"}}
    holders["Document"] |= {"spills", "stream", "risk", "changes", "roots"}
    holders["Document"] |= {"geochemistry", "gas", "buildings", "ecosystem"}
    holders["Units"] = {"residue"}  # tests/receptors/test_ecosystem.py changes it
    # These need files of other programs. The tests in tests/modflow and tests/gis give each of them.
    holders["Document"] |= {"crs", "map", "listed"}
    holders["Flow"] |= {"simulation", "name", "units", "auxiliary", "porosity", "check_dates"}
    holders["Grid"] |= {"origin", "angle"}
    holders["Observation"] |= {"cell"}
    holders |= {"Region": {"cells"}} | {name: {"layer", "crs"} for name in ("Outline", "Surface", "CellValues")}
    elsewhere = ("ModflowUnits", "Auxiliary", "TransportModel", "Map", "Backdrop", "Listed", "PointFile")
    holders["Geochemistry"] = {"waters", "zones"}
    holders["Roots"] = {"feddes"}
    holders["Material"] |= {"stone", "matrix"}
    holders["Boundary"] |= {"bagrov", "general_head", "river", "drain"}
    keys = {
        (table.__name__, field.alias or name)
        for table in tables_of("case-file")
        for name, field in table.model_fields.items()
        if table.__name__ not in elsewhere
    }
    assert {(table, key) for table, key in keys - tried if key not in holders.get(table, ())} == set()
