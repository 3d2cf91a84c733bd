import numpy as np
import pytest

import rtsim
from tests.sites import SOLUTE, aquifer, redox_section, section, soil_column
from validation import ogata_banks, theis
from validation.harness import axis

LINEAR = {"napl": None, "sources.leak": {"region": "smear", "fixed_concentration": {"light": "10 mg/L"}}}
LINEAR["sources.drip"] = {"at": {"x": 5, "z": 1.2}, "mass_rate": {"heavy": "1 g/day"}}
WETTING = {
    "flow": {"model": "richards", "steady": False, "initial": {"water_table": "0.5 m"}},
    "boundaries.rain": {"side": "zmax", "recharge": "5 cm/day", "concentration": {"solute": "1 mg/L"}},
    "materials.soil.dispersivity.longitudinal": "5 cm",
    "species.solute": SOLUTE,
    "time.end": "1 day",
}
BOX = {
    "grid": {"x": axis(0, 10, 10), "y": axis(0, 4, 5, 1.2), "z": axis(0, 3, 4)},
    "materials.sand.dispersivity": {"longitudinal": "1 m", "horizontal": "0.2 m", "vertical": "0.05 m"},
    "sources.leak": {"at": {"x": 2.5, "y": 1.5, "z": 1}, "mass_rate": {"solute": "1 g/day"}},
    "time": None,
}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("tables", "overrides", "fields"),
    [
        (section(), LINEAR, ("head", "light", "heavy")),
        (section(), LINEAR | {"time": None}, ("head", "light", "heavy")),
        (soil_column(cells=50), WETTING, ("water_content", "solute")),
        (aquifer() | theis.case(90), {"species": None, "transport": None}, ("head",)),
        (aquifer(), BOX, ("head", "solute")),
    ],
    ids=["section", "steady section", "wetting front", "radial", "3-D"],
)
def test_the_two_engines_agree(run, tables, overrides, fields):
    ours, theirs = run(tables, overrides), run(tables, overrides, engine="fipy")
    assert theirs.summary["engine"] == "fipy"
    assert theirs.budget.term.tolist() == ours.budget.term.tolist()
    for name in fields:
        assert np.abs(theirs.field(name) - ours.field(name)).mean() < 0.005 * np.ptp(ours.field(name))


def test_fipy_meets_ogata_and_banks(run):
    results = run(aquifer() | ogata_banks.case(200, {}), engine="fipy")
    assert results.field("solute") == pytest.approx(ogata_banks.exact(results.cell_centres[:, 0], 1, 0), abs=5e-3)


def test_a_napl_is_refused_by_name(tmp_path):
    with pytest.raises(rtsim.CaseError, match=r"napl\.oil: .* native engine"):
        rtsim.run(rtsim.load(section()), tmp_path / "out", engine="fipy")
    assert not (tmp_path / "out").exists()


def test_reactions_are_refused_by_name(tmp_path):
    with pytest.raises(rtsim.CaseError, match=r"reactions\.light_aerobic: .* native engine"):
        rtsim.run(rtsim.load(redox_section(), {"napl": None}), tmp_path / "out", engine="fipy")
