"""The case's own reactions with PHREEQC's equilibrium, and gases."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import rtsim
from tests.sites import SOLUTE, beaker, water
from validation.harness import entry
from validation.phreeqc_alone import phreeqc

pytestmark = pytest.mark.geochemistry
BUFFERED = water(8, Na=5, Cl=0.1, C=5)


def decaying(**conditions):
    reaction = {"equation": "A ->", "rate": "1 1/day", "order": {"A": 1}, **conditions}
    return {"species": {"A": SOLUTE | {"initial": "1 mmol/L"}}, "reactions": {"loss": reaction}}


@pytest.mark.parametrize(
    ("conditions", "factor"),
    [
        ({"pH_range": [5, 8]}, 1 / (2 + 1e-3)),
        ({"pH_range": [9, 13]}, 1 / (11 + 1e-5)),
        ({"activities": {"H+": 0.05}}, 10**-0.4),
        ({"activities": {"H+": 0.05}, "pH_range": [5, 8]}, 10**-0.4 / (2 + 1e-3)),
    ],
)
def test_a_rate_follows_the_ph(run, conditions, factor):
    assert run(beaker({"own": BUFFERED}, **decaying(**conditions))).field("A") == pytest.approx(
        np.exp(-factor), rel=2e-3
    )


def test_a_reaction_that_makes_acid_slows_itself(run):
    """TCE leaves HCl, which its equation takes as given. With no buffer, its rate is k·c/(1 + 1000·a(H+))."""
    species = {"TCE": {"initial": "2 mmol/L", "kd": "0 L/kg"}, "cDCE": {"kd": "0 L/kg"}}
    step = {"equation": "TCE -> cDCE", "rate": "1 1/day", "order": {"TCE": 1}, "pH_range": [3, 14]}
    results = run(beaker({"own": water(Na=10, Cl=10)}, species=species, reactions={"step": step}))
    acid = np.linspace(0, 2, 21)
    ph = phreeqc("SOLUTION; Na 10; Cl 10; REACTION; HCl; 2e-3 in 20\nSELECTED_OUTPUT\nEND")["pH"]
    exact = solve_ivp(
        lambda _, made: (2 - made) / (1 + 1e3 * np.interp(made, acid, 10**-ph)), (0, 1), [0], rtol=1e-8
    ).y[0, -1]
    assert [results.field("cDCE")[0], results.field("Cl")[0] - 10] == pytest.approx([exact, exact], rel=5e-3)
    assert results.field("pH") == pytest.approx(-np.log10(np.interp(exact, acid, 10**-ph)), abs=0.005)


@pytest.mark.parametrize(("law", "start"), [("undersaturated", 0.0), ("supersaturated", 4.0)])
def test_a_mineral_dissolves_or_forms_at_a_rate(run, law, start):
    """Silica is neutral and has no complexes here, so Ω = c/c_eq, and c approaches c_eq exponentially."""
    solubility = 1e3 * phreeqc("SOLUTION; EQUILIBRIUM_PHASES; SiO2(a)\nSELECTED_OUTPUT; -totals Si\nEND")["Si"][-1]
    species = {"opal": {"phase": "solid", "formula": "SiO2", "initial": "10 mol/m^3"}}
    reaction = {"equation": "Si -> opal" if start else "opal -> Si", "rate": "3 mmol/L/day", law: "SiO2(a)"}
    results = run(beaker({"own": water(Na=0.1, Cl=0.1, Si=start)}, species=species, reactions={"own": reaction}))
    assert results.field("Si") == pytest.approx(solubility + (start - solubility) * np.exp(-3 / solubility), rel=5e-3)


def test_a_rate_cannot_follow_co2_as_if_it_were_a_species():
    with pytest.raises(rtsim.CaseError, match=r"inhibition.CO2: is set by \[geochemistry\]; use activities.CO2"):
        rtsim.load(beaker({"own": BUFFERED}, **decaying(inhibition={"CO2": "1 mmol/L"})))


@pytest.mark.parametrize(
    ("depth", "degassing", "atmospheres"), [(0, True, 1), (10.33, True, 2), (30, True, 3), (0, False, 3)]
)
def test_carbon_dioxide_leaves_as_far_as_the_pressure_allows(run, depth, degassing, atmospheres):
    tables = beaker({"own": water(equilibrium={"CO2(g)": np.log10(3)}, Na=1, Cl=1)})
    tables |= {"boundaries": {"side": {"side": "xmin", "head": f"{0.5 + depth} m"}}}
    results = run(tables, {"geochemistry.degassing": degassing})
    vapour = 0.031 * (atmospheres < 3)
    assert results.field("CO2") == pytest.approx(10**-1.468 * 1e3 * (atmospheres - vapour), rel=0.03)
    if atmospheres < 3:
        lost = 0.25 * (results.field("C", 0) - results.field("C"))
        assert -entry(results.budget, "amount", quantity="C", term="degassing") == pytest.approx(lost)
