"""Adds waters, minerals, an exchanger and iron oxide to the cases of `random_cases`, with dice of its own."""

from random_cases import Dice, Tables

METALS = ("Zn", "Cd", "Pb", "Cu")


def _water(dice: Dice, metal: str) -> Tables:
    salt = dice.between(0.1, 50)
    totals = {"Na": salt, "Cl": salt, "Mg": dice.between(0.01, 2), "K": dice.between(0.01, 0.5)}
    totals["Cl"] += 2 * totals["Mg"] + totals["K"] + dice.chance(0.25) * dice.between(0.1, 10)  # some are acid
    totals |= {metal: dice.between(1e-5, 0.05)} if metal else {}
    phases = {"CO2(g)": dice.uniform(-3.4, -0.5)} | ({"Calcite": 0} if dice.chance(0.6) else {})
    return {
        "pH": "charge",
        "totals": {name: f"{own:.4g} mmol/L" for name, own in totals.items()},
        "equilibrium": phases,
    }


def with_geochemistry(tables: Tables, number: int) -> Tables:
    dice = Dice(f"geochemistry {number}")
    zone: Tables = {"water": "native"}
    if dice.chance(0.75):
        zone["minerals"] = {"Calcite": dice.amount(0.01, 1000, "mmol/L")}
        zone["minerals"] |= {name: "0 mmol/L" for name in ("Dolomite", "Siderite", "Mackinawite") if dice.chance(0.5)}
    if dice.chance(0.5):
        zone["exchange"] = {"X": dice.amount(0.5, 300, "meq/L")}
    if dice.chance(0.3):
        iron = dice.between(0.1, 30)  # mmol/L, with the sites and the area of Dzombak and Morel (1990)
        zone["surfaces"] = {"Hfo_w": f"{0.2 * iron:.4g} mmol/L", "Hfo_s": f"{0.005 * iron:.4g} mmol/L"}
        zone["surface_area"] = {"Hfo": f"{53.4 * iron:.4g} m^2/L"}
    waters = {"native": _water(dice, ""), "other": _water(dice, dice.choice(METALS) if dice.chance(0.6) else "")}
    tables["geochemistry"] = {"waters": waters, "zones": {"all": zone}}
    tables.setdefault("time", {"end": "1 year"})  # geochemistry has no steady result
    for boundary in tables["boundaries"].values():
        if boundary.keys() & {"head", "pressure_head", "flux", "recharge", "rain"}:
            boundary["water"] = dice.choice(list(waters))
    for material in tables["materials"].values():  # a component sorbs by the zone's sites alone
        for name in ("SO4", "NO3", "Fe2"):
            material.get("matrix", {}).get("kd", {}).pop(name, None)
    for excavation in tables.get("excavations", {}).values():
        excavation["zone"] = "all"
    return tables | {"title": tables["title"] + " and geochemistry"}
