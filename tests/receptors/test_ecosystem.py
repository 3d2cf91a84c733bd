"""The food web: where its water comes from, how it follows time, and who eats it."""

import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rtsim
from rtsim.receptors import community
from tests.files import table
from tests.receptors.test_coupling import strip
from tests.resumed import COARSE
from tests.screenings import shipped
from tests.sites import steps
from tests.vapours import RESIDENT, value
from validation.harness import CASES, curve
from validation.skensved_ecosystem import followed

TYPICAL = {"model": "steady", "community": "temperate stream"}
ALGAE = {"model": "dynamic", "temperature": "15 degC", "oxygen": "9 mg/L"}
ALGAE |= {"groups": {"algae": {"kind": "plant", "lipid": 0.02, "organic": 0.08}}}
SHORT = {"time": {"end": "1 year"}, "ecosystem.spin_up": 0}


@pytest.fixture
def screen(tmp_path):
    return lambda name, overrides=None, report=False: rtsim.run(
        rtsim.load(shipped(name, overrides)), tmp_path / "out", report=report
    )


def test_a_residue_rises_and_falls_at_the_rate_of_its_losses(screen):
    pulse = {"ecosystem": ALGAE | {"water": {"pesticide": steps(0, "0 ug/L", 100, "6 ug/L", 100.5, "0 ug/L")}}}
    results = screen("food_web", pulse | {"time": {"end": "101 day", "outputs": ["100.5 day"]}})
    uptake = 1 / (6e-5 + 5.5e-5)
    loss = uptake / (1e5 * (0.02 + 0.35 * 0.08) + 0.9) + 0.1
    top = 6 * uptake / loss * (1 - math.exp(-0.5 * loss))
    assert curve(results, "ecosystem:algae", "pesticide")[1] == pytest.approx(
        [top, top * math.exp(-0.5 * loss)], rel=1e-5
    )


def test_residues_are_in_the_cases_unit(screen):
    found = screen("food_web", {"units.residue": "mmol/kg"})
    assert value(found, "ecosystem:large_fish", "pesticide") == pytest.approx(56.33187 / 300, rel=1e-6)


def test_the_stream_gives_its_water_and_the_season_dilutes_it(screen):
    more = {"ecosystem": TYPICAL, "species.VC.log_kow": 1.4, "stream.background.VC": "0.1 ug/L"}
    results = screen("grindsted", more)
    mixed, flow = value(results, "stream:mixed", "VC"), shipped("grindsted")["stream"]["discharge"]
    assert value(results, "ecosystem:water", "VC") == pytest.approx(mixed)
    at_bank = screen("grindsted", more | {"ecosystem.at": "stream:maximum"})
    assert value(at_bank, "ecosystem:water", "VC") == pytest.approx(value(at_bank, "stream:maximum", "VC"))
    doubled = {"ecosystem.reach.flow": f"{2 * float(flow.split()[0])} {flow.split()[1]}"}
    for model in ("steady", "dynamic"):
        found = screen(
            "grindsted", more | doubled | {"ecosystem.model": model, "ecosystem.years": 1, "ecosystem.spin_up": 0}
        )
        assert value(found, "ecosystem:water", "VC") == pytest.approx(0.1 + (mixed - 0.1) / 2)


def test_a_reach_loses_its_load_to_the_air_as_the_paper_says(screen):
    dry = {"ecosystem.reach.flow": "1246 m^3/day", "ecosystem.reach.volatilisation.TCE": "19 1/day"}
    for more in (SHORT, {"ecosystem.model": "steady", "time": None}):
        assert value(screen("skensved_ecosystem", dry | more), "ecosystem:water", "TCE") == pytest.approx(
            12.3, rel=0.005
        )


def test_the_seasons_follow_the_date_of_the_start(screen):
    june = screen("skensved_ecosystem", {"time": {"start": "2020-06-01", "end": "2020-06-16"}, "ecosystem.spin_up": 0})
    flow = np.interp(167, np.array([4.5, 5.5]) * 365.25 / 12, [4965, 2463])  # between the middles of May and June
    assert value(june, "ecosystem:water", "TCE") == pytest.approx(20_000 / flow)


def test_a_forcing_may_come_from_a_table(screen, tmp_path):
    (tmp_path / "gauge.csv").write_text("day;flow (L/s);temperature (°C)\n0;100;4,5\n200;50;12\n", "utf-8")
    file = {"file": str(tmp_path / "gauge.csv")}
    more = {
        "ecosystem.reach.flow": file | {"column": "flow"},
        "ecosystem.temperature": file | {"column": "temperature"},
    }
    course = followed(SHORT | more)
    assert course.last_year["forcing"][[0, -1]][:, [community.TEMPERATURE, community.FLOW]] == pytest.approx(
        np.array([[277.65, 0.1], [285.15, 0.05]])
    )


@pytest.mark.slow
def test_one_file_goes_from_the_source_to_the_minnow_and_to_a_person(screen):
    results = screen("skensved_minnow", report=True)
    fish = value(results, "ecosystem:minnow", "TCE:mean")
    assert value(results, "ecosystem:minnow", "risk:angler") == pytest.approx(
        fish * 1e-3 * 0.2 * 50 / 365 * 30 / 70 / 70 * 0.4
    )
    assert value(results, "ecosystem:water", "TCE:pore_water") == pytest.approx(value(results, "well_3B", "TCE"))
    pumped, later = (
        value(results, "ecosystem:minnow", "TCE:mean", time)
        for time in results.observations.time.dropna().unique()[[2, 3]]
    )
    assert later > 2 * pumped  # the wells' clean water has passed
    page = (results.path / "report.html").read_text("utf-8")
    assert all(text in page for text in ("The food web", "with and without the chemical", "plausible, not calibrated"))


@pytest.mark.slow
def test_a_numerical_plume_feeds_a_living_community_with_errors(run):
    living = {"ecosystem": TYPICAL | {"model": "dynamic", "spin_up": 1}, "risk.people.angler.at": None}
    living["risk.people.angler.pathways.fish"] = {"intake": "200 g/day", "from": "minnow"}
    results = run(CASES / "plume_to_stream.toml", COARSE | living | {"time.outputs": None}, accuracy=True, report=True)
    assert value(results, "ecosystem:water", "TCE") == pytest.approx(value(results, "stream:mixed", "TCE"))
    assert value(results, "ecosystem:minnow", "TCE") == pytest.approx(
        value(results, "ecosystem:minnow", "TCE:baf") * value(results, "stream:mixed", "TCE"), rel=0.02
    )
    error = results.accuracy.query("name == 'ecosystem:minnow' and variable == 'TCE:mean'").error.item()
    assert 0 < error < math.inf and "ecosystem:TCE" in set(results.budget.quantity)


def test_the_table_the_budget_and_the_summary_of_a_living_community(screen):
    results = screen("skensved_ecosystem", SHORT | {"ecosystem.reach.load.TCE": "50 kg/day"})
    minnow = results.ecosystem.query("name == 'ecosystem:minnow'")
    assert minnow.time.iloc[[0, -1]].tolist() == [0, 1] and minnow.biomass.iloc[0] == pytest.approx(2)
    assert minnow.biomass.iloc[-1] < 0.1 * minnow.control.iloc[-1] and (results.ecosystem.biomass > 0).all()
    for _, rows in results.budget.groupby("quantity"):
        amounts = rows.set_index("term").amount
        gains = amounts[~amounts.index.str.startswith("stored")]
        assert gains.sum() == pytest.approx(
            amounts["stored:now"] - amounts["stored:at first"], abs=1e-12 * gains.abs().sum()
        )
    assert results.summary["ecosystem"]["most_sensitive"] == "shrimp"


def test_two_chemicals_that_act_alike_add_up():
    tables = shipped("skensved_ecosystem", SHORT)
    twin = {
        f"ecosystem.groups.{name}.toxicity.twin": one["toxicity"]["TCE"]
        for name, one in tables["ecosystem"]["groups"].items()
    }
    twin |= {"species.twin": tables["species"]["TCE"], "ecosystem.reach.load": {"TCE": "15 kg/day", "twin": "5 kg/day"}}
    mixed, alone = followed(SHORT | twin), followed(SHORT | {"ecosystem.reach.load.TCE": "20 kg/day"})
    assert mixed.final().mean["biomass"] == pytest.approx(alone.final().mean["biomass"], rel=1e-4)


def test_a_community_that_would_deplete_its_water_is_warned_of(screen):
    oily = {"species.TCE.log_kow": 7, "species.TCE.koc": "3e6 L/kg", "ecosystem.reach.flow": "200 m^3/day"}
    warnings = screen("skensved_ecosystem", SHORT | oily | {"ecosystem.reach.load.TCE": "1 mg/day"}).summary["warnings"]
    assert any("does not deplete" in one for one in warnings) and any(
        "no effect: macrophytes" in one for one in warnings
    )
    assert not any("deplete" in one for one in screen("skensved_ecosystem", SHORT).summary["warnings"])


@settings(max_examples=5)
@given(st.floats(0, 7.5), st.floats(-6, 2.5), st.sampled_from([0, 0.01, 1]))
def test_biomass_and_burdens_stay_positive_and_balance(log_kow, load, rate):
    chemical = {"species.TCE.log_kow": log_kow, "species.TCE.koc": f"{0.3 * 10**log_kow} L/kg"}
    chemical |= {"ecosystem.reach.load.TCE": steps(0, f"{10**load} kg/day", 200, "0 kg/day")}
    course = followed(SHORT | chemical | {"ecosystem.groups.minnow.biotransformation.TCE": f"{rate} 1/day"})
    assert (course.kept["biomass"] > 0).all() and max(course.balance_errors()) < 1e-9
    assert course.state[24:36].min() > -1e-9 * (course.kept["residue"][:, 0] * course.kept["biomass"]).max()


def test_compare_sets_the_steady_web_beside_the_dynamic_model(tmp_path):
    steady = {
        "ecosystem.model": "steady",
        "time": None,
        "ecosystem.years": 3,
        "species.TCE.log_kow": 6,
        "species.TCE.koc": "3.5e5 L/kg",
    }
    case = rtsim.load(CASES / "skensved_ecosystem.toml", steady | {"ecosystem.reach.load.TCE": "1 mg/day"})
    found = rtsim.compare(case, tmp_path / "out", drop=["seasons"]).comparison.set_index(["dropped", "name"])
    assert found.loc[""].factor.tolist() == pytest.approx([1] * 12, rel=1e-5)
    assert found.verdict["seasons", "ecosystem:minnow"] == "conservative"
    again = rtsim.run(tmp_path / "out" / "twin_ecosystem_seasons.toml", tmp_path / "twin", report=False)
    assert value(again, "ecosystem:minnow", "TCE") == pytest.approx(found.numerical["seasons", "ecosystem:minnow"])


def test_a_steady_residue_feeds_a_risk_and_an_ensemble(tmp_path):
    angler = RESIDENT | {"body_weight": "70 kg", "pathways": {"fish": {"intake": "10 g/day", "from": "large_fish"}}}
    risk = {"toxicity": {"pesticide": {"reference_dose": "0.01 mg/kg/day"}}, "people": {"angler": angler}}
    study = {"parameters.kow": {"key": "species.pesticide.log_kow", "range": [4.0, 6.0]}, "ensemble.runs": 8}
    case = rtsim.load(CASES / "food_web.toml", {"risk": risk} | study)
    results = rtsim.run(case, tmp_path / "run")
    assert value(results, "ecosystem:large_fish", "hazard:angler") == pytest.approx(
        56.33187 * 0.01 * 350 / 365 / 70 / 0.01, rel=1e-5
    )
    assert (rtsim.ensemble(case, tmp_path / "many", workers=1, report=False).table("runs").status == "complete").all()


FISH = "ecosystem.groups.large_fish"


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({f"{FISH}.diet": {"medium_fish": 0.9}}, f"{FISH}.diet: adds up to 0.9, not 1"),
        ({f"{FISH}.diet": None}, f"{FISH}.diet: adds up to 0, not 1"),
        ({f"{FISH}.diet": {"medium_fsh": 1}}, f'{FISH}.diet.medium_fsh: is not a group; .*"medium_fish"'),
        ({f"{FISH}.diet": {"large_fish": 1}, "species.pesticide.log_kow": 6.5}, f"{FISH}.diet: is part of a loop"),
        ({f"{FISH}.weight": None}, f"{FISH}.weight: is missing"),
        ({f"{FISH}.lipid": 4}, f"{FISH}.lipid: .* write 0.04"),
        ({f"{FISH}.organic": 0.99}, f"{FISH}.organic: and lipid add up to 1.03"),
        (
            {f"{FISH}.toxicity.pest": {"lc50": "1 mg/L", "test": "1 day"}},
            f"{FISH}.toxicity.pest: is not a dissolved species",
        ),
        ({"ecosystem.sediment": None}, "ecosystem.sediment: is missing"),
        ({"ecosystem.suspended_solids": None}, "ecosystem.suspended_solids: is missing"),
        ({"ecosystem.water": None}, "ecosystem.water: is missing"),
        (
            {"ecosystem.water.pesticide": steps(0, "1 ug/L", 9, "2 ug/L")},
            "ecosystem.water.pesticide: changes with time",
        ),
        ({"ecosystem.temperature": "15 K"}, "ecosystem.temperature: must be that of a stream"),
        (
            {"ecosystem.temperature": {"lowest": "2 degC", "peak_day": 200}},
            "ecosystem.temperature.peak_day: goes with highest",
        ),
        ({"species.pesticide.log_kow": None}, "species.pesticide.log_kow: is missing"),
        ({"time.end": "1 year"}, "time: has no effect"),
        ({"ecosystem": TYPICAL | {"groups": {"minow": {"lipid": 0.1}}}}, 'ecosystem.groups.minow: .*"minnow"'),
        (
            {"ecosystem": TYPICAL | {"model": "dynamic", "water": {"pesticide": "1 ug/L"}}},
            "ecosystem.reach.flow: is missing",
        ),
    ],
)
def test_bad_input_names_its_key(overrides, message):
    with pytest.raises(rtsim.CaseError, match=message):
        rtsim.load(CASES / "food_web.toml", overrides)


def test_the_highest_of_a_seasonal_row_is_refused(screen):
    outcome = {"observation": "ecosystem:minnow", "variable": "TCE", "take": "highest"}
    path = CASES / "skensved_ecosystem.toml"
    with pytest.raises(rtsim.CaseError, match=r'outcomes\.fish\.take: .*"TCE:highest"'):
        rtsim.ensemble(
            rtsim.load(
                path,
                SHORT
                | {"outcomes.fish": outcome, "parameters.kow": {"key": "species.TCE.log_kow", "range": [2.0, 3.0]}},
            )
        )


def test_a_steady_web_gives_each_species_at_its_own_peak(run):
    """One pulse comes early and one late. Each is tabulated with the highest residue of its own time series."""
    alike = {"molar_mass": "100 g/mol", "log_kow": 3}
    pulses = {name: steps(0, "0 mg/L", day, "1 mg/L", day + 100, "0 mg/L") for name, day in (("one", 1), ("two", 500))}
    more = {"species": dict.fromkeys(pulses, alike), "boundaries.plume.concentration": pulses, "ecosystem": TYPICAL}
    more |= {"materials.sand.organic_carbon": 0.0, "materials.sand.bulk_density": "2 kg/L"}
    results = run(strip(more | {"time.end": "1000 day", "solver.tolerance": 0.05}), report=True)
    found, tabulated = results.summary["ecosystem"]["residues"], pd.read_csv(results.path / "ecosystem.csv")
    for name, one in found.items():
        highest = curve(results, f"ecosystem:{one['group']}", name)[1].max()
        assert [one["residue"], tabulated.query("variable == @name").residue.max()] == pytest.approx([highest] * 2)
    assert found["one"]["time"] < 500 < found["two"]["time"]


def test_a_factor_scales_a_temperature_as_it_is_written(screen, tmp_path):
    record = {"file": table(tmp_path / "tenths.csv", "time (day),temperature (degC)", "0,150", "9,150"), "factor": 0.1}
    found = [
        value(screen("food_web", {"ecosystem.model": "dynamic"} | SHORT | own), "ecosystem:large_fish", "pesticide")
        for own in ({"ecosystem.temperature": record}, {"ecosystem.temperature": "15 degC"})
    ]
    assert found[0] == pytest.approx(found[1], rel=1e-4)


@pytest.mark.parametrize(
    ("more", "text"),
    [
        ({"ecosystem.reach.flow": steps(0, "10 L/s", 730, "1 L/s")}, "takes only its first year"),
        ({"ecosystem.water.other": "1 ug/L"}, "gets no solute from [stream]"),
        ({"ecosystem.temperature": {"lowest": "4 degC", "highest": "18 degC", "peak_day": 200}}, None),
    ],
)
def test_what_a_steady_web_does_not_follow_gets_a_warning(more, text):
    alike = {"molar_mass": "100 g/mol", "log_kow": 3}
    base = {"species": {"solute": alike, "other": alike}, "ecosystem": TYPICAL, "time.end": "5 year"}
    base |= {"materials.sand.organic_carbon": 0.0, "materials.sand.bulk_density": "2 kg/L"}
    found = [one for one in rtsim.load(strip(base | more)).warnings if "first year" in one or "gets no" in one]
    assert [text in one for one in found] == [True] * bool(text)
