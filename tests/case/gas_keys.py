"""The rows of test_every_key.py for the soil gas."""

from tests.vapours import BLOWER, yard

FAR = {"boundaries.far": {"side": "xmin", "gas_pressure": "101.4 kPa"}}
BLOWN = {"boundaries.far": {"side": "xmin", "gas_rate": "2 m^3/day"}}
INJECTED = {"wells.one": BLOWER | {"gas_rate": "2 m^3/day"}}
SUCKED = {"wells.one": {"at": {"x": 5}, "screen": [2, 3], "gas_pressure": "101 kPa"}}
LAYERED = {"materials.sand.permeability": {"horizontal": "1e-11 m^2", "vertical": "1e-11 m^2"}}
OF_VENTS = {"gas_concentration": {"TCE": "1 g/m^3"}, "gas_during": ["1 day"], "gas_rate": "9 mol/day"}


def short_yard():
    return yard({"time.end": "2 day", "solver.tolerance": 0.05})


GAS_CHANGES = [
    (short_yard, *row)
    for row in (
        ("Gas", {}, "gas.viscosity", "2e-5 Pa*s"),
        ("Gas", {}, "gas.initial", "100 kPa"),
        ("Units", {}, "units.air", "mg/m^3"),
        ("Material", {}, "materials.sand.permeability", "2e-11 m^2"),
        *(
            ("Permeability", LAYERED, f"materials.sand.permeability.{way}", "2e-11 m^2")
            for way in ("horizontal", "vertical")
        ),
        ("Boundary", FAR, "boundaries.far.gas_pressure", "101.5 kPa"),
        ("Well", SUCKED, "wells.one.gas_pressure", "100 kPa"),
        *(("Boundary", BLOWN, f"boundaries.far.{key}", value) for key, value in OF_VENTS.items()),
        *(("Well", INJECTED, f"wells.one.{key}", value) for key, value in OF_VENTS.items()),
    )
]
