"""The rows of `test_every_key` that vary `field_site`."""

from tests.files import box
from tests.sites import steps

K, WEST, RATE = "materials.sand.conductivity.", "boundaries.west.", "wells.pump.rate."
CREEK, GROUND, FIELD, BOTTOM = "boundaries.creek.", "boundaries.ground.", "random.field.", "layers.upper.bottom."
RECORD = {"file": "rates_one.csv", "column": "a", "unit": "m^3/day", "where": {"well": "P"}, "dates": "day first"}
RECORDED = {"wells.pump.rate": RECORD}
SURFACE = {"layers.upper.bottom": {"file": "heights_one.csv"}}
CELLS = {"properties.conductivity": {"file": "cells_one.csv", "column": "a", "unit": "m/day"}}
RANDOM = {"seed": 1, "correlation": {"horizontal": "30 m", "vertical": "2 m"}, "log_conductivity": 1, "porosity": 0.01}
FOUND = {"measurements.found": {"file": "found_one.csv", "unit": "mg/L", "dates": "day first"}}
MESH = {"grid": None, "mesh.file": "one.vtu", "sources.spill.region": "1"}
PLAN = MESH | {"layers": None, "wells": None, "observations": None, "flow.model": "saturated"}
POLYGON = {"regions.spill": {"polygon": {"file": "one.geojson", "name": "near"}}}
BAGROV = {GROUND + "bagrov": {"precipitation": "600 mm/year", "maximum_evaporation": "500 mm/year", "n": 2}}
STORM = {GROUND + "rain": "2 m/day", GROUND + "evaporation": "1 mm/day", GROUND + "drying_limit": "-3 m"}
DROUGHT = STORM | {GROUND + "rain": "0.1 mm/day", GROUND + "evaporation": "1 m/day"}
DIG = {"excavations.dig": {"region": "spill", "time": "20 day"}}
PINCHED = {"layers.lower": {"bottom": 3.5, "pinch_out": True}, "wells": None, "observations": None}
UNITS = {"conductivity": "m/day", "vertical_conductivity": "m/day", "specific_storage": "1/km", "bulk_density": "kg/L"}
UNITS |= {"porosity": "1", "specific_yield": "1", "organic_carbon": "%"}
CHANNELS = {"river": {"stage": "9 m", "bottom": "5 m"}, "drain": {"elevation": "6 m"}}


def creek(kind, **bed):
    return {"boundaries.creek": {"line": [[50, 0], [55, 60]], kind: CHANNELS[kind] | bed}}


def sheets(needs, key, kind):
    return needs | {key + "file": f"{kind}.xlsx", key + "sheet": "first"}, key + "sheet", "second"


SITE_CHANGES = [
    *(("Anisotropy", {}, K + key, "0.5 m/day") for key in ("xy", "xz", "yz")),
    *(("Anisotropy", {}, K + key, 10) for key in ("dip", "rotation")),
    ("Material", {}, "materials.sand.specific_yield", 0.1),
    ("MeshFile", MESH, "mesh.file", "two.vtu"),
    ("MeshFile", MESH, "mesh.materials", "zones"),
    ("MeshFile", PLAN, "mesh.axes", ["y", "x"]),
    ("Layer", {}, "layers.upper.top", 9),
    ("Layer", {}, "layers.upper.bottom", 5),
    ("Layer", {}, "layers.upper.cells", 3),
    ("Layer", {}, "layers.upper.growth", 2),
    ("Layer", {}, "layers.lower.thickness", 5),
    ("Layer", SURFACE | PINCHED, "layers.lower.pinch_out", False),
    ("Surface", {"layers.upper.bottom": {"value": 4}}, BOTTOM + "value", 5),
    ("Surface", SURFACE, BOTTOM + "file", "heights_two.csv"),
    ("Surface", SURFACE, BOTTOM + "column", "deep"),
    ("Surface", SURFACE, BOTTOM + "offset", 0.5),
    ("Surface", *sheets(SURFACE, BOTTOM, "heights")),
    ("Region", {}, "regions.spill.polygon", [[20, 0], [60, 0], [20, 50]]),
    *(("Region", {}, f"regions.spill.{key}", ["upper"]) for key in ("within", "without")),
    ("Outline", {"regions.spill.polygon.points": box(0, 60, 0, 60)}, "regions.spill.polygon.points", box(0, 40, 0, 60)),
    ("Outline", POLYGON, "regions.spill.polygon.file", "two.geojson"),
    ("Outline", POLYGON, "regions.spill.polygon.name", "far"),
    *(
        ("Properties", {}, f"properties.{key}", {"file": "cells_one.csv", "column": "a", "unit": unit})
        for key, unit in UNITS.items()
    ),
    ("CellValues", CELLS, "properties.conductivity.file", "cells_two.csv"),
    ("CellValues", CELLS, "properties.conductivity.column", "b"),
    ("CellValues", CELLS, "properties.conductivity.unit", "m/hour"),
    ("CellValues", CELLS, "properties.conductivity.factor", 2),
    ("CellValues", *sheets(CELLS, "properties.conductivity.", "cells")),
    *(
        ("RandomField", {"random.field": RANDOM}, FIELD + key, value)
        for key, value in {"region": "upper", "seed": 2, "model": "gaussian", "correlation": "9 m"}.items()
    ),
    *(
        ("RandomField", {"random.field": RANDOM}, FIELD + key, value)
        for key, value in {"log_conductivity": 0.5, "porosity": 0.02, "cross_correlation": 0.8}.items()
    ),
    *(("Correlation", {"random.field": RANDOM}, f"{FIELD}correlation.{key}", "5 m") for key in RANDOM["correlation"]),
    ("GeneralHead", {}, WEST + "general_head.head", "9 m"),
    ("GeneralHead", {}, WEST + "general_head.leakance", "1 1/day"),
    (
        "GeneralHead",
        {WEST + "general_head": {"head": "8 m", "conductance": "9 m^2/day"}},
        WEST + "general_head.conductance",
        "20 m^2/day",
    ),
    ("Gradient", {WEST + "gradient.y": 0.01}, WEST + "gradient.at", {"y": 30}),
    ("Boundary", creek("river", conductance="9 m^2/day"), CREEK + "line", [[30, 0], [30, 60]]),
    *(
        (kind.title(), creek(kind, leakance="0.1 1/day", width="2 m"), f"{CREEK}{kind}.{key}", value)
        for kind, levels in CHANNELS.items()
        for key, value in {
            "leakance": "0.2 1/day",
            "width": "3 m",
            "fall": "0.5 m",
            **dict.fromkeys(levels, "8.8 m"),
        }.items()
    ),
    *(
        (kind.title(), creek(kind, conductance="9 m^2/day"), f"{CREEK}{kind}.conductance", "20 m^2/day")
        for kind in CHANNELS
    ),
    ("Boundary", {"boundaries.east": {"side": "xmax", "head": "2 m"}}, "boundaries.east.seepage", True),
    *(("Bagrov", BAGROV, f"{GROUND}bagrov.{key}", "700 mm/year") for key in ("precipitation", "maximum_evaporation")),
    ("Bagrov", BAGROV, GROUND + "bagrov.n", 1),
    ("Boundary", DROUGHT | {GROUND + "evaporation": "0.2 mm/day"}, GROUND + "rain", "1 mm/day"),
    ("Boundary", STORM, GROUND + "evaporation", "9 mm/day"),
    ("Boundary", STORM, GROUND + "ponding", "5 cm"),
    ("Boundary", DROUGHT, GROUND + "drying_limit", "-2.5 m"),
    ("Well", {}, "wells.pump.at", {"x": 30, "y": 30}),
    ("Well", {}, "wells.pump.screen", [1, 3]),
    ("Well", {}, "wells.pump.rate", "-1 m^3/day"),
    ("Well", {}, "wells.pump.radius", "0.5 m"),
    ("Well", {}, "wells.pump.lowest_head", "6.4 m"),
    ("Well", {"wells.pump.rate": "5 m^3/day"}, "wells.pump.concentration", {"solute": "5 mg/L"}),
    ("Series", {}, RATE + "between", "linear"),
    ("Series", {"wells.pump.rate": steps(0, "0 L/s", 20, "-0.1 L/s")}, RATE + "repeat", "40 day"),
    *(
        ("Series", RECORDED, RATE + key, value)
        for key, value in {"file": "rates_two.csv", "column": "b", "unit": "L/min", "factor": -1}.items()
    ),
    ("Series", RECORDED, RATE + "where", {"well": "PP"}),
    ("Series", RECORDED, RATE + "dates", "month first"),
    ("Series", *sheets(RECORDED, RATE, "rates")),
    ("Timing", RECORDED, "time.start", "2020-01-02"),
    ("Excavation", DIG, "excavations.dig.region", "upper"),
    ("Excavation", DIG, "excavations.dig.time", "2020-02-10"),
    ("Excavation", DIG, "excavations.dig.backfill", {"solute": "1 mg/L"}),
    ("Measurements", FOUND, "measurements.found.file", "found_two.csv"),
    ("Measurements", FOUND, "measurements.found.unit", "ug/L"),
    ("Measurements", FOUND, "measurements.found.dates", "month first"),
    ("Measurements", *sheets(FOUND, "measurements.found.", "found")),
]
SITE_REFUSED = {"layers.lower.pinch_out"}
