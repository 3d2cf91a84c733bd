"""The databases as rtsim hands them to PHREEQC, and the equilibrium of cells."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rtsim.chemistry.phreeqc.database import read_database, shipped
from rtsim.chemistry.phreeqc.equilibrium import Solids, equilibrate
from rtsim.chemistry.phreeqc.processes import call
from rtsim.chemistry.phreeqc.syntax import composition, read_blocks, terms_of
from rtsim.chemistry.phreeqc.system import PROTONS, SI, System, default_reference
from rtsim.io.faults import Fault
from validation.phreeqc_alone import phreeqc

WATER = "SOLUTION; pH 7; Na 1; Ca 1.5; Cl 0.6 charge; C 4; S 0.3\nEQUILIBRIUM_PHASES; Calcite\nSELECTED_OUTPUT\nEND"


def database(name="phreeqc.dat"):
    return read_database(shipped()[name].read_text("latin-1"))


def test_equations_and_formulas_are_read_as_phreeqc_writes_them():
    assert terms_of("Ca+++2Cl- - 1.5 e-+H+") == [(1, "Ca+2"), (2, "Cl-"), (-1.5, "e-"), (1, "H+")]
    assert composition("CaSO4:2H2O") == {"charge": 0, "Ca": 1, "S": 1, "O": 6, "H": 4}
    assert composition("Hfo_wOFe(OH)2+") == {"charge": 1, "Hfo_w": 1, "O": 3, "Fe": 1, "H": 2}


@pytest.mark.parametrize(
    "line", ["INCLUDE$ other.dat", "PHASES; include_file x", "  inCLude$\\\n  x", "PHASES\rINCLUDE$ x"]
)
def test_no_input_may_read_another_file(line):
    with pytest.raises(Fault, match="would read another file"):
        read_blocks(f"PHASES\n{line}")


@pytest.mark.geochemistry
@pytest.mark.parametrize("name", ["phreeqc.dat", "wateq4f.dat", "minteq.v4.dat", "llnl.dat", "pitzer.dat", "sit.dat"])
def test_a_database_gives_the_same_when_it_is_cut_down_and_decoupled(name):
    own = database(name).decoupled(["C", "S", "Fe", "N"]).text(["Na", "Ca", "Cl", "C", "S"], ["Calcite"])
    assert call("run", [(own, WATER)])[0]["pH"][-1] == pytest.approx(phreeqc(WATER, name)["pH"][-1], abs=1e-6)


@pytest.mark.geochemistry
def test_decoupled_states_keep_their_complexes_and_minerals():
    """Sulfide and Fe(II) with no oxidant stay what they are in the whole database too."""
    text = "SOLUTION; pH 7; {} 0.1; {} 0.2\nEQUILIBRIUM_PHASES; Mackinawite 0 0\nSELECTED_OUTPUT; -eq Mackinawite\nEND"
    apart = database().decoupled(["Fe", "S"])
    ours = call("run", [(apart.text(), text.format(apart.aliases["Fe(2)"], apart.aliases["S(-2)"]))])[0]
    theirs = phreeqc(text.format("Fe(2)", "S(-2)"))
    assert [ours[name][-1] for name in ("pH", "Mackinawite")] == pytest.approx(
        [theirs[name][-1] for name in ("pH", "Mackinawite")], rel=1e-3
    )
    assert "Pyrite" not in apart.phases


@pytest.fixture(scope="module")
def system():
    own, minerals = database(), ["Calcite", "Dolomite", "Gypsum"]
    references = {one: default_reference(own, one) for one in ("C", "Ca", "Cl", "Mg", "Na", "S")}
    return System(own, references, 288.15, minerals, ["X"], [(SI, one) for one in minerals], has_redox=False)


@pytest.mark.geochemistry
@settings(max_examples=15)
@given(st.integers(0, 10**6))
def test_cells_keep_their_moles_meet_the_phase_rule_and_do_not_depend_on_each_other(system, seed):
    random, count = np.random.default_rng(seed), 30
    totals = 10 ** random.uniform(-3, 1.3, (8, count)) * (random.random((8, count)) > 0.15)
    totals[4] += 1  # sodium, for the exchanger
    totals[PROTONS], totals[-1] = -totals[0] * random.uniform(-0.2, 1.5, count), 0
    minerals = 10 ** random.uniform(-4, 2, (3, count)) * (random.random((3, count)) > 0.4)
    solids = Solids(minerals, np.ones((3, count), bool), 0.5 * (random.random((1, count)) > 0.5))
    found = equilibrate(system, totals, solids, cores=2)

    sorbed = totals + system.mineral_contents @ (minerals - found.minerals) - found.dissolved
    assert system.charge(sorbed) == pytest.approx(solids.sites[0], abs=1e-6)  # the exchanger is full
    assert sorbed[:, solids.sites[0] == 0] == pytest.approx(0, abs=1e-6)
    assert found.minerals.min() >= 0 and found.dissolved[:PROTONS].min() >= 0
    assert found.shown[4:].max() < 1e-6 and found.shown[4:][found.minerals > 0] == pytest.approx(0, abs=1e-6)
    some = random.permutation(count)[:7]
    for whole, part in zip(found, equilibrate(system, totals[:, some], solids.of(some)), strict=True):
        assert np.array_equal(whole[:, some], part)
