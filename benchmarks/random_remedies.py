"""Adds a matrix, roots, a dense NAPL and remedies to the cases of `random_cases`, with dice of its own."""

from random_cases import Dice, Draw, Tables


class Remedied(Draw):
    def __init__(self, number: int) -> None:
        super().__init__(number)
        self.dice, self.tables["title"] = Dice(f"remedies {number}"), self.tables["title"] + " with remedies"
        self._names = [name for name in self.tables["species"] if name != "FeOH3"]
        zone = {"z": [0.1 * self.height, 0.1 * self.height + max(0.4 * self.height, 2 * self.row)]}
        self.tables["regions"]["zone"] = (
            zone if self.shape == "column" else {"x": [0.45 * self.length, 0.6 * self.length]}
        )
        for add in (self._matrix, self._reactive_zone, self._new_material, self._roots, self._wells):
            if self.dice.chance(0.45):
                add()
        if self.shape == "spill" and self.dice.chance(0.5):
            self.tables["napl"]["oil"]["density"] = self.dice.amount(1050, 1650, "kg/m^3")
        self.tables["observations"] = {"all": {"mass": True}}

    def _period(self) -> list[str]:
        start = self.days * self.dice.uniform(0.1, 0.5)
        return [f"{day:.6g} day" for day in (start, start + 0.4 * self.days)][: self.dice.randint(1, 2)]

    def _matrix(self) -> None:
        dice = self.dice
        slabs = {"share": dice.between(0.05, 0.45), "thickness": dice.amount(0.01, 2, "m"), "porosity": 0.3}
        slabs |= {"tortuosity": dice.between(0.05, 0.5), "bulk_density": "1.7 kg/L", "zones": dice.randint(3, 6)}
        slabs["kd"] = {name: dice.amount(0.01, 3, "L/kg") for name in self._names}
        self.tables["materials"]["main"]["matrix"] = slabs

    def _reactive_zone(self) -> None:
        """Iron is injected, and used up."""
        dice, name = self.dice, self._names[0]
        self.tables["species"]["iron"] = {"phase": "solid", "molar_mass": "56 g/mol"}
        dose = {"region": "zone", "mass_rate": {"iron": dice.amount(0.1, 1000, "g/day")}, "during": self._period()}
        self.tables.setdefault("sources", {})["dose"] = dose
        law = {"rate": dice.amount(1e-3, 1, "1/day"), "order": {name: 1}, "monod": {"iron": "1 mg/kg"}}
        reaction = {"equation": f"{name} + iron ->", "region": "zone", "during": self._period(), **law}
        self.tables.setdefault("reactions", {})["barrier"] = reaction
        for source in self.tables["sources"].values():
            source |= {"during": self._period()} if "fixed_concentration" in source else {}

    def _new_material(self) -> None:
        if self.transient or self.tables["flow"]["model"] == "saturated":
            wall = self._material(("sand", "loam", "clay loam")) | {"region": "zone", "during": self._period()}
            wall["decay"] = {self._names[0]: self.dice.amount(1e-3, 1, "1/day")}
            self.tables["materials"]["wall"] = wall

    def _roots(self) -> None:
        if self.soil:
            dice = self.dice
            plants: Tables = {
                "transpiration": dice.amount(5, 20 if not self.transient else 1500, "mm/year"),
                "density": [1, 0],
            }
            plants |= {"depth": dice.amount(0.3, 2, "m"), "uptake": {self._names[0]: dice.between(0.05, 1)}}
            self.tables["roots"] = {"plants": plants}

    def _wells(self) -> None:
        dice = self.dice
        if self.shape == "spill":
            self.tables["wells"] = {"skimmer": {"at": {"x": 0.21 * self.length}, "skim": self._period()}}
        elif "wells" in self.tables:
            back: Tables = {
                "at": {"x": 0.11 * self.length, "y": 0.26 * self.length},
                "screen": [0, self.level],
                "from": "pump",
            }
            back |= {"share": dice.between(0.3, 1), "treated": {self._names[0]: dice.between(0.1, 1)}}
            self.tables["wells"]["back"] = back | {"highest_head": f"{self.level + dice.between(0.1, 3):.3f} m"}
