"""Cases that between them use all that a checkpoint holds, and a way to stop them."""

import pytest

import rtsim
from rtsim.results.storage.checkpoint import CheckpointWriter
from tests.sites import SOLUTE, aquifer, field_site, limed, napl, redox_section, section, soil_column, spill_site, steps
from tests.vapours import BLOWER, RESIDENT, yard
from validation.harness import CASES as CASES_FOLDER

FED = {"boundaries.inlet.concentration.solute": steps(0, "1 mg/L", 2, "0 mg/L"), "time.outputs": ["1 day"]}
RAIN = {"flow.steady": False, "flow.initial": "steady", "time.end": "6 day", "species.solute": SOLUTE}
RAIN["boundaries.sky"] = {"side": "zmax", "rain": steps(0, "0 m/day", 1, "0.4 m/day", 2, "0 m/day")}
RAIN["boundaries.sky"] |= {"evaporation": "1 mm/day", "ponding": "5 cm", "concentration": {"solute": "1 mg/L"}}
DUG = {"regions.pit": {"x": [2, 4]}, "excavations.pit": {"region": "pit", "time": "40 day"}}
SORBED = {"species.solute.freundlich": {"kf": "0.5 mg/kg", "exponent": 0.7, "reference": "1 mg/L"}}
RISING = {"boundaries.upstream.head": steps(0, "2.2 m", 20, "2.6 m"), "flow.steady": False, "flow.initial": "steady"}
SPILL_DUG = {"regions.pit": {"x": [8, 12]}, "excavations.pit": {"region": "pit", "time": "4 day"}}
FOUND = {"file": "found_one.csv", "unit": "mg/L", "dates": "day first"}
COARSE = {"grid.x[0].cells": 12, "grid.y[0].cells": 15, "time.end": "6 year", "solver.tolerance": 0.02}
FILL = {"region": "pit", "during": ["2 day", "4 day"], "conductivity": "1 m/day", "porosity": 0.4}
FILL |= {"van_genuchten": {"alpha": "2 1/m", "n": 2}, "decay": {"light": "0.1 1/day"}}
SLABS = {"share": 0.3, "thickness": "0.1 m", "porosity": 0.3, "tortuosity": 0.3, "zones": 3}
WELLS = {"pump": {"at": {"x": 15}, "screen": [0, 1], "rate": "-0.2 m^3/day"}}
WELLS["back"] = {"at": {"x": 2}, "screen": [0, 1], "from": "pump", "treated": {"light": 0.5}}
REMEDIES = {"regions.pit": {"x": [8, 12]}, "materials.fill": FILL, "wells": WELLS}
REMEDIES |= {"roots.grass": {"transpiration": "1 mm/day", "depth": "1 m", "uptake": {"light": 0.5}}}
REMEDIES["reactions.iron"] = {"equation": "light ->", "rate": "1 1/day", "order": {"light": 1}, "during": ["3 day"]}
REMEDIES["outcomes.clean"] = {"observation": "well", "variable": "light", "take": "time to target", "target": "9 mg/L"}
REMEDIES |= {"time.end": "5 day", "grid.z[0].cells": 5, "solver.tolerance": 0.05, "observations.all.mass": True}
HELD = {"sources.leak": {"region": "pit", "fixed_concentration": {"light": "50 mg/L"}, "during": ["1 day", "2 day"]}}
HELD |= {"napl": None, "spills": None, "observations.pool": None, "materials.sand.matrix": SLABS}
SKIMMED = {"wells.back": None, "reactions": None}
SKIMMED |= {"napl.oil.density": "1300 kg/m^3", "wells.pump.skim": ["1 day"], "wells.pump.at.x": 10}
SOURED = {"reactions.growth.pH_range": [6, 9], "time.end": "50 day", "solver.tolerance": 0.05, "grid.z[0].cells": 4}
SOURED |= {
    "excavations.pit.zone": "all",
    "boundaries.downstream.water": "hard",
    "materials.silt": None,
    "regions.lens": None,
}
SOURED |= {"regions.smear.z": [1, 2], "grid.x[0].cells": 5, "regions.smear.x": [4, 8], "regions.pit.x": [0, 8]}
VENTED = {"wells.one": BLOWER | {"gas_during": ["3 day"]}, "time.end": "6 day", "solver.tolerance": 0.05}
VENTED |= {"flow.steady": False, "flow.initial": "steady", "boundaries.base.head": steps(0, "1 m", 1, "1.2 m")}
VENTED |= {"risk.people.tenant": RESIDENT | {"indoors": "house"}, "grid.x[0].cells": 5, "grid.z[0].cells": 5}
VENTED |= {"regions.plume.z": [0, 2], "buildings.house.x": [12, 16]}
LIVING = {"ecosystem": {"model": "dynamic", "community": "temperate stream", "spin_up": 0}}
LIVING |= {"time.end": "0.5 year", "time.outputs": None, "regions.depot.x": [200, 220]}
CASES = {
    "geochemistry": (limed(redox_section(), "upstream", "ground"), DUG | SOURED, "native"),
    "remedies": (spill_site(), REMEDIES | HELD, "native"),
    "remedies, dense NAPL": (spill_site(), REMEDIES | SKIMMED | {"observations.well.recovery": True}, "native"),
    "soil gas": (yard(), VENTED, "native"),
    "ecosystem": (CASES_FOLDER / "plume_to_stream.toml", COARSE | LIVING, "native"),
    "pulse": (aquifer(), FED, "native"),
    "isotherm": (aquifer(), FED | SORBED, "native"),
    "napl": (aquifer(), napl() | {"time.end": "80 day"}, "native"),
    "weather": (soil_column("loam"), RAIN, "native"),
    "rising water": (section(), RISING, "native"),
    "network, dug out": (redox_section(), DUG, "native"),
    "wells": (field_site(), {"measurements.lab": FOUND}, "native"),
    "triangles": (field_site(), {"grid": None, "mesh.file": "one.vtu"}, "native"),
    "stream": (CASES_FOLDER / "plume_to_stream.toml", COARSE, "native"),
    "spill, dug out": (spill_site(), SPILL_DUG, "native"),
    "fipy": (aquifer(10), FED | {"solver.tolerance": 0.05}, "fipy"),
}


def marks(name):
    return [pytest.mark.geochemistry] * (name == "geochemistry")


def stop(case, out, share, engine="native", slim=False):
    """Go on with a run until that share of its time, and press Ctrl-C right after a checkpoint there."""

    def interrupt(now):
        if now >= share:
            raise KeyboardInterrupt

    def write(writer, checkpoint, *gather):
        if checkpoint.time / case.problem.outputs[-1] >= share:
            real(writer, checkpoint.slim() if slim else checkpoint, *gather)

    real = CheckpointWriter.write
    with pytest.MonkeyPatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(CheckpointWriter, "due", True)
        patch.setattr(CheckpointWriter, "write", write)
        rtsim.run(case, out, engine=engine, report=False, resume=True, progress=interrupt)


def files(results):
    summary = {key: value for key, value in results.summary.items() if key not in ("seconds", "resumed_from")}
    return {path.name: path.read_bytes() for path in results.path.iterdir()} | {"summary.json": summary}
