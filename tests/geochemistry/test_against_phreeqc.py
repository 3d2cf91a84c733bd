"""Cases that no validation case has, beside PHREEQC by itself."""

import numpy as np
import pytest

from tests.sites import HEADER, beaker, water
from validation.harness import column
from validation.phreeqc_alone import phreeqc

pytestmark = pytest.mark.geochemistry
CELLS = 20


def flushed(inflow, native, zone, **more):
    """0.6 pore volumes pass through a metre of sand."""
    tables = HEADER | column(1, CELLS, 0.25, {"porosity": 0.25, "dispersivity": {"longitudinal": "0.05 m"}})
    tables["boundaries"]["inlet"]["water"] = "inflow"
    tables["transport"]["temperature"] = "25 degC"
    geochemistry = {"waters": {"inflow": inflow, "native": native}, "zones": {"all": {"water": "native", **zone}}}
    units = {"length": "m", "concentration": "mmol/L"}
    return tables | {"units": units, "geochemistry": geochemistry | more, "time": {"end": "0.6 day"}}


def transported(inflow, native, solids, output, finer=2):
    """The same on `finer` cells, with their means over each of ours."""
    cells = finer * CELLS
    columns = phreeqc(f"""
        SOLUTION 0; {inflow}
        SOLUTION 1-{cells}; {native}
        {solids.replace("#", f"1-{cells}")}
        END
        SELECTED_OUTPUT; -reset false; -pH; {output}
        TRANSPORT; -cells {cells}; -lengths {1 / cells}; -shifts {round(0.6 * cells)}; -dispersivities 0.05
        -diffusion_coefficient 0; -punch_frequency {round(0.6 * cells)}; -punch_cells 1-{cells}
        END""")
    return {
        name: own[-cells:].reshape(-1, finer).mean(axis=1) * (1 if name == "pH" else 1e3)
        for name, own in columns.items()
    }


def agree(results, theirs, within):
    for name, limit in within.items():
        assert np.ptp(theirs[name]) > 4 * limit  # so that there is something to agree on
        assert results.field(name) == pytest.approx(theirs[name], abs=limit), name


@pytest.mark.slow
@pytest.mark.parametrize("layer", [{"surface_area": {"Hfo": "53 m^2/L"}}, {"electrostatic": False}])
def test_zinc_on_iron_oxide(run, layer):
    zone = {"surfaces": {"Hfo_w": "0.2 mmol/L", "Hfo_s": "0.005 mmol/L"}, **layer}
    results = run(flushed(water(6.3, Na=10, Cl=9, C=2, Zn=0.1), water(7.3, Na=10, Cl=9, C=1.1), zone))
    surface = "SURFACE #; Hfo_w 2e-4 53 1; Hfo_s 5e-6; -equilibrate 1" + "; -no_edl" * ("electrostatic" in layer)
    theirs = transported("pH 6.3; Na 10; Cl 9; C 2; Zn 0.1", "pH 7.3; Na 10; Cl 9; C 1.1", surface, "-totals Zn")
    agree(results, theirs, {"Zn": 0.003, "pH": 0.05})
    assert results.field("sorbed:Zn")[0] > 0.005


@pytest.mark.slow
def test_oxygen_turns_ferrous_iron_into_its_hydroxide(run):
    """With no species of iron in the case, its valence states are in equilibrium.

    At the inlet, PHREEQC's own deposit moves by 0.05 mmol/L from 40 cells to 80, and by 0.01 from those to 160.
    """
    native = water(6.8, Na=4, Cl=1.6, C=4, **{"Fe(2)": 0.3})
    tables = flushed(
        water(7.2, Na=4, Cl=0.5, C=4, O2=0.25), native, {"minerals": {"Fe(OH)3(a)": "0 mmol/L"}}, show=["O(0)"]
    )
    output = "-totals Fe O(0); -equilibrium_phases Fe(OH)3(a)"
    native = "pH 6.8; Na 4; Cl 1.6; C 4; Fe(2) 0.3"
    theirs = transported(
        "pH 7.2; Na 4; Cl 0.5; C 4; O(0) 0.5", native, "EQUILIBRIUM_PHASES #; Fe(OH)3(a) 0 0", output, 4
    )
    agree(run(tables), theirs, {"Fe": 0.03, "O(0)": 0.03, "pH": 0.05, "Fe(OH)3(a)": 0.03})


@pytest.mark.parametrize("imbalance", [-0.1, 0.1])
def test_a_charge_imbalance_keeps_its_sign_and_leaves_the_ph(run, imbalance):
    """Were −0.1 meq/L clipped to zero, the pH would be 4."""
    results = run(flushed(water(7, Na=1 + imbalance, Cl=1), water(7, K=5, Cl=5), {}, show=["charge"]))
    assert results.field("charge") == pytest.approx(imbalance * results.field("Na") / (1 + imbalance), abs=1e-4)
    assert results.field("charge")[0] == pytest.approx(imbalance, rel=0.05)
    assert results.field("pH") == pytest.approx(7, abs=0.01)


def test_an_acid_meets_a_base(run):
    theirs = transported("pH 3 charge; Cl 1", "pH 11 charge; Na 1", "", "-alkalinity")
    results = run(flushed(water(Cl=1), water(Na=1), {}))
    assert results.field("alkalinity") == pytest.approx(theirs["Alk"], abs=0.03)
    assert results.field("pH")[[0, -1]] == pytest.approx(theirs["pH"][[0, -1]], abs=0.05)


@pytest.mark.parametrize(("database", "celsius"), [("phreeqc.dat", 10), ("wateq4f.dat", 40), ("llnl.dat", 25)])
def test_minerals_and_an_exchanger_come_to_equilibrium_at_time_zero(run, database, celsius):
    zone = {"minerals": {"Calcite": "50 mg/kg", "Gypsum": "1 mmol/L"}, "exchange": {"X": "0.1 meq/100g"}}
    overrides = {
        "geochemistry.database": database,
        "transport.temperature": f"{celsius} degC",
        "units.solid": "mmol/kg",
    }
    results = run(
        beaker({"own": water(Na=5, Cl=6)}, zone), overrides | {"geochemistry.show": ["CaSO4", "ionic_strength"]}
    )
    # A litre of water has 8 kg of solids.
    theirs = phreeqc(
        f"""SOLUTION; temp {celsius}; pH 3 charge; Na 5; Cl 6; EXCHANGE; X 8e-3; -equilibrate 1
        EQUILIBRIUM_PHASES; Calcite 0 {0.4 / 100.09}; Gypsum 0 1e-3
        SELECTED_OUTPUT; -totals Ca Na; -molalities CaSO4; -eq Calcite; -si Gypsum
        -alkalinity; -ionic_strength\nEND""",
        database,
    )
    same = {"Ca": "Ca", "Na": "Na", "alkalinity": "Alk", "CaSO4": "m_CaSO4", "ionic_strength": "mu"}
    ours = [*(results.field(name, 0)[0] for name in same), 8 * results.field("Calcite", 0)[0]]
    assert ours == pytest.approx([1e3 * theirs[name][-1] for name in (*same.values(), "Calcite")], rel=1e-3)
    assert [results.field(name, 0)[0] for name in ("pH", "SI:Gypsum")] == pytest.approx(
        [theirs[name][-1] for name in ("pH", "si_Gypsum")], abs=1e-3
    )
