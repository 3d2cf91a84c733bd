"""Adds stagnant water, slow or Langmuir sorption, rate factors and an excavation to any random case."""

from random_cases import Dice, Tables


def with_processes(tables: Tables, number: int) -> Tables:
    dice, first = Dice(f"processes {number}"), next(iter(tables["species"].values()))
    main, is_linear = tables["materials"]["main"], not any("freundlich" in one for one in tables["species"].values())
    if is_linear and dice.chance(0.4):
        first["slow_sorption"] = {"share": dice.between(0.1, 0.9), "rate": dice.amount(1e-4, 10, "1/day")}
    elif is_linear and "time" in tables and "matrix" not in main and dice.chance(0.3):
        first["langmuir"] = {"capacity": dice.amount(0.1, 100, "mg/kg"), "affinity": dice.amount(0.01, 10, "L/mg")}
        is_linear = False
    if dice.chance(0.5):
        main["immobile"] = {"porosity": dice.between(0.01, 0.15), "exchange": dice.amount(1e-4, 10, "1/day")}
        main["immobile"]["sorption_share"] = dice.choice([0, 0.3]) if is_linear else 0
    for reaction in tables.get("reactions", {}).values():
        reaction["factors"] = {"q10": {"q10": dice.uniform(1.5, 3), "reference": "20 degC"}}
        if "order" not in reaction and dice.chance(0.7):
            ((name, half),) = reaction.pop("monod").items()
            reaction["factors"]["haldane"] = {
                name: {"half_saturation": half, "inhibition": dice.amount(1, 100, "mg/L")}
            }
    if "time" in tables and dice.chance(0.3):
        days = float(tables["time"]["end"].split()[0]) * dice.uniform(0.2, 0.8)
        tables["excavations"] = {"pit": {"region": "source", "time": f"{days:.6g} day"}}
    return tables | {"title": tables["title"] + " and processes"}
