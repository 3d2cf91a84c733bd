"""Reactions with transport. The `run` fixture checks the balance, and that nothing is negative, in each of these."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import erf

import rtsim
from rtsim.transport.reactions import active_set as choice
from rtsim.transport.reactions import equations as newton
from tests.sites import HEADER, SOLUTE, aquifer, napl, redox_section, section, soil_column, steps
from validation import liedl
from validation.harness import CASES, axis, batch, course, entry

MOLAR = {"units.concentration": "mol/m^3"}
COARSE_BRAND = {"grid.x[0].cells": 73, "time.end": "3 year"}


def closed(species, reactions, days=(10,)):
    return HEADER | batch(species, reactions, days)


def first_order(rate, equation="solute -> product", **keys):
    return {"equation": equation, "rate": rate, "order": {equation.split()[0]: 1}, **keys}


@pytest.mark.parametrize(
    "variant",
    [
        {},
        {"napl": None, "time": None, "sources.leak": {"region": "smear", "fixed_concentration": {"light": "9 mg/L"}}},
        {"napl.oil.dissolution": "kinetic", "napl.oil.rate": "1 1/day", "napl.oil.saturation": 0.001},
        {"species.light.freundlich": {"kf": "1 mg/kg", "exponent": 0.7, "reference": "1 mg/L"}},
        {"flow.steady": False, "flow.initial": "steady", "boundaries.upstream.head": steps(0, "2.2 m", 40, "1.5 m")},
    ],
    ids=["NAPL and gas", "steady", "kinetic NAPL", "isotherm", "reversing flow"],
)
def test_a_first_order_reaction_is_the_same_as_decay(run, variant):
    reaction = {"species.light.decay": None, "species.product": SOLUTE}
    reaction["reactions.loss"] = first_order("0.01 1/day", "light -> 2 product")
    alone, tied = run(section(), variant), run(section(), variant | reaction)
    assert tied.field("light") == pytest.approx(alone.field("light"), abs=3e-3 * alone.field("light").max())
    lost = entry(alone.budget, "rate", quantity="light", term="decay")
    assert entry(tied.budget, "rate", quantity="product", term="reaction:loss") == pytest.approx(-2 * lost, rel=3e-3)


def test_a_rate_scales_with_each_cells_water(run):
    """With no diffusion, a zero-order rate takes the same concentration from dry and from wet soil."""
    overrides = {"species": {"A": SOLUTE | {"initial": "1 mol/m^3"}}, "transport.water_diffusion": "0 m^2/s"}
    overrides |= {"reactions.use": {"equation": "A ->", "rate": "0.1 mol/m^3/day"}, "time.end": "4 day"}
    results = run(soil_column(), overrides | MOLAR)
    assert np.ptp(results.field("water_content")) > 0.2
    assert results.field("A") == pytest.approx(0.6, rel=1e-4)
    water = entry(results.budget, "amount", quantity="water", term="stored:water")
    assert entry(results.budget, "amount", quantity="A", term="reaction:use") == pytest.approx(-0.4 * water, rel=1e-4)


@pytest.mark.parametrize("rate", [0.5, 1e3, 1e9])
def test_at_zero_order_the_scarcer_reactant_ends_the_reaction(run, rate):
    reaction = {"equation": "A + 4 mineral -> 2 B", "rate": f"{rate} mol/m^3/day"}
    # 2 kg/L × 0.02 mg/g at 100 g/mol are 0.4 mol, against 0.25 mol of A.
    results = run(closed({"A": 1, "B": 0, "mineral": {"phase": "solid", "initial": "0.02 mg/g"}}, {"use": reaction}))
    assert [results.field(name)[0] for name in ("A", "B", "mineral")] == pytest.approx([0.6, 0.8, 0], abs=1e-6)
    assert entry(results.budget, "amount", 0, quantity="mineral", term="stored:solid") == pytest.approx(0.4)
    assert entry(results.budget, "amount", quantity="mineral", term="reaction:use") == pytest.approx(-0.4, rel=1e-6)


def test_a_mineral_is_used_up_behind_a_front_that_moves_as_its_supply_says(run):
    overrides = {"boundaries.inlet.concentration.solute": "1 mol/m^3", "time.end": "25 day"}
    overrides["species.mineral"] = SOLUTE | {"phase": "solid", "initial": "2 mol/m^3"}
    overrides["reactions.use"] = {"equation": "solute + 2 mineral ->", "rate": "1e4 mol/m^3/day"}
    results = run(aquifer(100), overrides | MOLAR)
    # 0.25 mol a day come in, and a metre takes 1 mol for the mineral and 0.25 for its water.
    front = 10 * (1 - results.field("mineral").mean() / 2)
    assert front == pytest.approx(25 * 0.25 / 1.25, abs=0.05)
    assert results.field("mineral")[:45].max() < 1e-9


@pytest.mark.parametrize("rate", [2, 1e6])
def test_a_reaction_stops_at_its_threshold(run, rate):
    reaction = first_order(f"{rate} 1/day", "A ->", threshold={"A": "0.1 mol/m^3"})
    days = np.array([0.5, 1, 10])
    left = course(run(closed({"A": 1}, {"use": reaction}, days)), "A")
    assert left == pytest.approx(0.1 + 0.9 * np.exp(-rate * days), abs=2e-3)
    assert left.min() >= 0.1 * (1 - 1e-6)


@pytest.mark.parametrize("rate", [1e4, 1e12])
def test_opposed_fast_reactions_keep_their_equilibrium_and_their_moles(run, rate):
    reactions = {"there": first_order(f"{3 * rate} 1/day", "A -> B"), "back": first_order(f"{rate} 1/day", "B -> A")}
    results = run(closed({"A": 1, "B": 0, "C": 0}, reactions | {"away": first_order("0.1 1/day", "B -> C")}))
    amounts = np.array([results.field(name)[0] for name in "ABC"])
    assert amounts[:2] / amounts.sum() == pytest.approx(np.exp(-0.75) * np.array([0.25, 0.75]), rel=1e-3)
    assert amounts.sum() == pytest.approx(1, abs=1e-6 + 1e-15 * rate)


def test_scaling_all_concentrations_scales_the_answer(run):
    def outcome(scale):
        overrides = {"boundaries.inlet.concentration.solute": f"{scale} mol/m^3", "species.product": SOLUTE}
        overrides["species.O2"] = {"initial": f"{scale} mol/m^3"}
        law = {"rate": f"{scale} mol/m^3/day", "monod": {"solute": f"{0.1 * scale} mol/m^3"}}
        results = run(aquifer(), overrides | {"reactions.use": {"equation": "solute + 3 O2 -> product", **law}})
        return np.array([results.field(name) / scale for name in ("solute", "O2", "product")])

    assert outcome(1e-9) == pytest.approx(outcome(1.0), rel=1e-4, abs=1e-4)


def test_a_napl_that_a_reaction_eats_goes_to_exactly_nothing(run):
    """0.01 m³ at 100 g/mol are 100 mol, and the 0.5 m³ of water beside it take 5 mol a day."""
    overrides = napl(displaces_fluids=False) | {"time": {"end": "30 day", "outputs": ["10 day"]}, "boundaries": {}}
    overrides |= {"reactions.use": {"equation": "solute ->", "rate": "10 mol/m^3/day"}}
    budget = run(aquifer(), overrides).budget
    stored = {"quantity": "solute", "term": "stored:napl"}
    assert entry(budget, "amount", 10, **stored) == pytest.approx(100 - 5 - 50, rel=1e-3)
    assert entry(budget, "amount", **stored) == 0
    assert entry(budget, "amount", quantity="solute", term="reaction:use") == pytest.approx(-100, rel=1e-6)


def test_vapour_meets_oxygen_where_their_fluxes_match(run):
    """In uniform dry soil, with equal diffusion, A + 2 O2 react where 2·cA/z = cO2/(L − z) in the gas."""
    gas = SOLUTE | {"henry": 10, "air_diffusion": "1e-5 m^2/s"}
    overrides = {"species": {"A": gas, "O2": gas}, "transport.tortuosity": "none", "boundaries.base.head": "-100 m"}
    overrides |= {"boundaries.base.fixed_concentration.A": "0.1 mol/m^3", "grid.z[0].cells": 100}
    overrides["boundaries.ground"] = {"side": "zmax", "atmosphere": {"O2": "6 mol/m^3"}}
    overrides["reactions.burn"] = {"equation": "A + 2 O2 ->", "rate": "1e9 m^3/mol/day", "order": {"A": 1, "O2": 1}}
    results = run(soil_column("sand"), overrides | MOLAR)
    assert results.cell_centres[results.field("rate:burn").argmax(), 2] == pytest.approx(0.5, abs=0.02)


def test_a_site_with_everything_conserves_carbon_and_electrons(run):
    flow = {"flow.steady": False, "flow.initial": "steady", "boundaries.upstream.head": steps(0, "2.2 m", 40, "1.5 m")}
    results = run(redox_section(), flow | {"reactions": None, "species.biomass": None})
    errors = results.summary["element_balance_error"]
    assert set(errors) == {"carbon", "electrons"}
    assert max(errors.values()) < 1e-6
    assert min(results.field(f"rate:{name}").max() for name in ("aerobic", "iron", "methanogenic")) > 1e-5
    assert results.field("FeOH3").min() < 1e-3 * results.field("FeOH3").max()


@pytest.mark.slow
def test_leaving_out_pristine_cells_changes_nothing(run, monkeypatch):
    chosen = run(CASES / "brand_east.toml", COARSE_BRAND)
    monkeypatch.setattr(newton, "SMALL_MESH", 10**9)
    everywhere = run(CASES / "brand_east.toml", COARSE_BRAND)
    for name in ("benzene", "O2", "Fe2", "CH4", "FeOH3"):
        assert chosen.field(name) == pytest.approx(everywhere.field(name), abs=2e-3 * everywhere.field(name).max())


@pytest.mark.slow
def test_threads_do_not_change_a_networks_result(run):
    overrides = {"grid.x[0].cells": 150, "time.end": "0.3 year", "regions.pool.z": [9, 11.4]}
    assert choice.SHARED_CELLS < 150 * 53
    budgets = [run(CASES / "brand_east.toml", overrides, threads=threads).budget for threads in (1, 2)]
    assert budgets[0].equals(budgets[1])


@pytest.mark.parametrize(
    "law", [{}, {"monod": {"benzene": "1e-5 mol/m^3", "O2": "1e-5 mol/m^3"}}], ids=["zero", "Monod"]
)
def test_a_sharp_steady_fringe_is_found_for_rates_that_switch(run, law):
    reaction = {"equation": "benzene + 7.5 O2 -> 6 CO2", "rate": "10 mol/m^3/day", **law}
    results = run(HEADER | liedl.case(20, 0.1), {"reactions.oxidation": reaction})
    assert entry(results.observations, "value", name="plume") == pytest.approx(liedl.length(0.1), rel=0.02)


def test_the_far_end_of_a_long_chain_balances_from_the_first_step(run):
    names = [f"s{number}" for number in range(14)]
    reactions = {name: first_order("1 1/day", f"{name} -> {after}") for name, after in pairwise(names)}
    results = run(closed(dict.fromkeys(names, 0) | {"s0": 1}, reactions))
    poisson = np.exp(-10) * np.cumprod([1, *(10 / np.arange(1, 13))])
    assert [results.field(name)[0] for name in names[:13]] == pytest.approx(poisson, abs=1e-3)


def test_growth_without_limit_and_a_product_with_no_way_out_end_with_a_reason(run):
    runaway = {"equation": "A -> 2 A", "rate": "1 m^3/mol/day", "order": {"A": 2}}
    with pytest.raises(rtsim.ConvergenceError, match=r"at (0\.9\d*|1\S*) day"):
        run(closed({"A": 1}, {"boom": runaway}))
    held = {"sources.pool": {"at": {"x": 0.5}, "fixed_concentration": {"A": "1 mg/L"}}, "time": None}
    with pytest.raises(rtsim.ConvergenceError, match=r"for B .* no steady state"):
        run(closed({"A": {}, "B": {}}, {"make": first_order("1 1/day", "A -> B")}), held)


@st.composite
def networks(draw):
    """Reactions that keep the sum of the moles, with any law."""
    reactions = {}
    for number in range(draw(st.integers(1, 4))):
        first, second, third, fourth = draw(st.permutations("ABCD"))
        left = draw(st.sampled_from([[first], [first, second]]))
        reaction = {"equation": f"{' + '.join(left)} -> {len(left)} {third}", "order": {}}
        for name in left:
            law = draw(st.sampled_from(["order", "monod", "threshold", None]))
            if law is not None:
                values = [0.5, 1, 2] if law == "order" else ["1e-4 mol/m^3", "0.3 mol/m^3"]
                reaction.setdefault(law, {})[name] = draw(st.sampled_from(values))
        reaction["inhibition"] = draw(st.sampled_from([{}, {fourth: "0.01 mol/m^3"}]))
        power = 1 - sum(reaction["order"].values())
        reactions[f"r{number}"] = reaction | {"rate": f"1e{draw(st.integers(-1, 3))} (mol/m^3)^{power}/day"}
    return reactions


@settings(max_examples=20)
@given(networks())
def test_any_network_keeps_its_moles(run, reactions):
    species = {"A": SOLUTE, "B": SOLUTE | {"initial": "0.5 mol/m^3", "kd": "0.1 L/kg"}, "C": SOLUTE}
    species["D"] = SOLUTE | {"phase": "solid", "initial": "0.1 mol/m^3"}
    inflow = {"boundaries.inlet.concentration.A": steps(0, "1 mol/m^3", 2, "0 mol/m^3"), "grid.x": axis(0, 10, 8)}
    budget = run(aquifer(), inflow | {"species": species, "reactions": reactions}).budget.query("quantity != 'water'")
    stored = budget[budget.term.str.startswith("stored:")].groupby("time").amount.sum()
    crossed = budget[budget.term.str.startswith("boundary:") & (budget.time == 5)].amount.sum()
    assert stored[5] - stored[0] == pytest.approx(crossed, abs=1e-6)


def test_a_monod_rate_costs_a_sharp_slug_no_accuracy(run):
    """Far below its half-saturation constant the rate is first-order, and the slug's exact shape is known."""
    overrides = {"grid.x": axis(0, 30, 600), "materials.sand.dispersivity.longitudinal": "0.05 m", "time.end": "20 day"}
    overrides |= {
        "regions.slug.x": [2, 4],
        "sources.slug": {"region": "slug", "initial_concentration": {"solute": "1 mol/m^3"}},
    }
    monod = {"equation": "solute ->", "rate": "100 mol/m^3/day", "monod": {"solute": "1e4 mol/m^3"}}
    errors = []
    for loss in ({"species.solute.decay": "0.01 1/day"}, {"reactions.use": monod}):
        results = run(aquifer(), overrides | loss | MOLAR)
        x = results.cell_centres[:, 0] - 20
        errors.append(np.abs(results.field("solute") - np.exp(-0.2) * (erf((x - 2) / 2) - erf((x - 4) / 2)) / 2).max())
    assert errors[1] < 1.25 * errors[0] < 0.01


def test_reactants_that_meet_only_in_their_last_traces_do_not_stall_a_run(run):
    overrides = {
        "species": dict.fromkeys("ABCD", SOLUTE),
        "boundaries.inlet.concentration.B": "1 mol/m^3",
        "time": None,
    }
    overrides["sources.leak"] = {"at": {"x": 9}, "mass_rate": {"A": "0.01 mol/day"}}
    overrides["reactions.meet"] = {"equation": "A + B -> C + D", "rate": "1 mol/m^3/day"}
    overrides["reactions.pair"] = {"equation": "C + D ->", "rate": "1e9 m^3/mol/day", "order": {"C": 1, "D": 1}}
    overrides["reactions.sink"] = {"equation": "B ->", "rate": "2 mol/m^3/day"}
    results = run(aquifer(), overrides | MOLAR)
    assert results.field("C").max() < 1e-20
    assert entry(results.budget, "rate", quantity="A", term="boundary:outlet") == pytest.approx(-0.01)


def test_residuals_do_not_add_up_once_an_end_product_is_flushed_out(run):
    """The figures are those of a random case: it takes a last trace that lies just within what a step may leave."""

    def loam(density, carbon, along, across):
        spread = {"longitudinal": f"{along} m", "vertical": f"{across} m"}
        return {"texture": "silt loam", "bulk_density": density, "organic_carbon": carbon, "dispersivity": spread}

    dissolved = {"NO3": "40.8 mg/L", "SO4": "37.2 mg/L"}
    present = dissolved | {"FeOH3": "0.315 mg/g"}
    halves = {"NO3": "2.73 mg/L", "FeOH3": "0.00551 mg/g", "SO4": "6.54 mg/L"}
    overrides = {
        "grid.z": axis(0, 4.75, 36),
        "regions": {"slug": {"z": [2.104, 2.704]}, "layer": {"z": [1.32, 1.85]}},
        "materials.soil": loam("1.55 kg/L", 0.000188, 0.111, 0.0111),
        "materials.layer": loam("1.61 kg/L", 0.000346, 0.184, 0.00184) | {"region": "layer"},
        "boundaries.base": {"side": "zmin", "free_drainage": True},
        "boundaries.ground": {"side": "zmax", "rain": "330 mm/year", "atmosphere": True, "concentration": dissolved},
        "species": {"naphthalene": {}} | {name: {"initial": value} for name, value in present.items()},
        "sources.slug": {"region": "slug", "initial_concentration": {"naphthalene": "0.11 mg/L"}},
        "redox.acceptors": {name: {"half_saturation": half} for name, half in halves.items()} | {"methanogenesis": {}},
        "redox.donors.naphthalene": {"rate": "0.319 mg/L/day", "half_saturation": "0.966 mg/L"},
        "time.end": "9780 day",
    }
    errors = run(soil_column(), overrides).summary["balance_error"]
    assert max(errors["Fe2"], errors["CH4"]) < 1e-6
