"""Stagnant water, against exact solutions and an independent integration. See also validation/mass_transfer.py."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

import rtsim
from tests.resumed import files, stop
from tests.sites import SOLUTE, aquifer, batch, napl, section, soil, soil_column, steps
from validation import mass_transfer
from validation.harness import CASES, axis, course, entry

ZONE = {"porosity": 0.1, "exchange": "0.05 1/day"}
STAGNANT = {"materials.sand.immobile": ZONE}
FED = {"boundaries.inlet.concentration.solute": "1 mg/L"}
HELD = {"regions.all": {}, "sources.tank": {"region": "all", "fixed_concentration": {"A": "1 mol/m^3"}}}
DAYS = [1, 2, 4, 8]


def test_the_tailing_case_meets_its_published_values(run):
    """Those of the specification, which come from a Laplace inversion of its own."""
    table = run(CASES / "tailing.toml").observations
    expected = {
        "bromide": [4.3653, 8.1508, 0.7006, 0.1456, 0.0047],
        "atrazine": [0.0488, 3.1312, 2.0055, 0.6729, 0.0791],
    }
    for row, (name, values) in enumerate(expected.items()):
        ours = [entry(table, "value", day, variable=name) for day in (2, 4, 8, 15, 30)]
        assert ours == pytest.approx(values, abs=0.01 * max(values))
        assert mass_transfer.tailing()[row, [1, 3, 7, 14, 29]] == pytest.approx(values, abs=1e-4)


def test_it_fills_from_a_held_cell_with_second_order_in_time(run):
    errors = []
    for longest in (0.08, 0.04):
        changes = STAGNANT | HELD | {"solver": {"max_step": f"{longest} day", "tolerance": 0.05}}
        results = run(batch({"A": 0}, {}, [4]), changes)
        errors.append(abs(results.field("immobile:A")[0] - (1 - np.exp(-2))))
    assert errors[1] < 2e-4 and np.log2(errors[0] / errors[1]) > 1.7
    stored = entry(results.budget, "amount", quantity="A", term="stored:immobile")
    assert stored == pytest.approx(0.1 * (1 - np.exp(-2)), rel=1e-3)
    assert entry(results.budget, "amount", quantity="A", term="source:tank") == pytest.approx(stored, rel=1e-6)


def test_a_fast_exchange_acts_as_more_porosity(run):
    fast = run(aquifer(), FED | {"materials.sand.immobile": {"porosity": 0.15, "exchange": "1e6 1/day"}})
    single = run(aquifer(), FED | {"materials.sand.porosity": 0.4})
    assert fast.field("solute") == pytest.approx(single.field("solute"), abs=2e-3)
    assert fast.field("immobile:solute") == pytest.approx(fast.field("solute"), abs=1e-5)


GROWTH = {"equation": "A + 2 O -> 0.3 X + P", "rate": "3 1/day", "order": {"X": 1}}
GROWTH["monod"] = {"A": "0.2 mol/m^3", "O": "0.001 mol/m^3"}
MONOD = batch({"A": 0, "O": 1, "X": {"phase": "solid", "initial": "0.05 mol/m^3"}, "P": 0}, {"growth": GROWTH}, DAYS)


@pytest.mark.parametrize("reacts", [True, False])
def test_monod_growth_in_both_waters(run, reacts):
    """The substrate diffuses in, the oxygen runs out, and one biomass serves both waters."""

    def change(_, state):
        flowing, stagnant, biomass = np.array([1.0, *state[:2]]), state[2:5], state[5]
        rates = [3 * biomass * a / (0.2 + a) * o / (0.001 + abs(o)) for a, o, _ in (flowing, stagnant)] * np.array(
            [1, reacts]
        )
        exchange, moles = 0.05 * (flowing - stagnant), np.array([-1, -2, 1])
        own = moles * rates[0] - exchange / 0.25
        return [*own[1:], *(moles * rates[1] + exchange / 0.1), 0.3 * (0.25 * rates[0] + 0.1 * rates[1])]

    exact = solve_ivp(change, (0, 8), [1, 0, 0, 1, 0, 0.05], "Radau", DAYS, rtol=1e-9, atol=1e-12).y
    results = run(MONOD, HELD | {"materials.sand.immobile": ZONE | {"reactions": reacts}, "solver.tolerance": 1e-5})
    for name, own in zip(["O", "P", "immobile:A", "immobile:O", "immobile:P", "X"], exact, strict=True):
        assert course(results, name) == pytest.approx(own, abs=1e-3 * own.max())
    reacted = entry(results.budget, "amount", quantity="P", term="reaction:growth")
    assert reacted == pytest.approx(0.25 * exact[1, -1] + 0.1 * exact[4, -1], rel=1e-3)


def test_the_jacobian_takes_in_the_reactions_of_the_zone():
    from rtsim.core.step import Step
    from rtsim.flow.solver import FlowSolver
    from rtsim.transport.solver import TransportSolver

    problem = rtsim.load(
        MONOD, STAGNANT | {"species.A.initial": "0.5 mol/m^3", "species.O.initial": "0.01 mol/m^3"}
    ).problem
    flow = FlowSolver(problem.flow).state
    solver = TransportSolver(problem.transport, flow, 1e-3, lambda task, items: list(map(task, items)))
    solver.attempt(Step(0.0, 2e4, 0), flow)
    [zone], cells, point = solver.network._zones, np.zeros(1, np.uint32), np.array([[0.4], [0.02], [0.06]])

    def felt(concentration):
        production, gross = np.zeros((2, 3, 1))
        zone.react(concentration, cells, production, gross)
        return production[:, 0]

    changes = [
        (felt(point - step) - felt(point + step)) / (2 * step.sum()) for step in 1e-4 * point * np.eye(3)[..., None]
    ]
    felt(point)
    dense, diagonal = np.zeros((1, 3, 3)), np.zeros((1, 3))
    zone.add_slopes(cells, np.zeros(1, int), dense, diagonal)
    assert np.all(dense != 0) and dense[0] == pytest.approx(np.transpose(changes), rel=1e-4, abs=0)
    assert diagonal[0].tolist() == np.diag(dense[0]).tolist()


def test_a_napl_dissolves_into_it(run):
    body = {"region": "all", "saturation": 0.02, "density": "1000 kg/m^3", "mole_fractions": {"A": 1}}
    changes = {"regions.all": {}, "napl.oil": body | {"displaces_fluids": False}, "species.A.solubility": "10 mol/m^3"}
    results, filled = run(batch({"A": 0}, {}, DAYS), STAGNANT | changes), 10 * (1 - np.exp(-0.5 * np.array(DAYS)))
    assert course(results, "immobile:A") == pytest.approx(filled, abs=0.02)
    assert entry(results.emission, "amount", quantity="A", to="water") == pytest.approx(
        2.5 + 0.1 * filled[-1], rel=2e-3
    )


def test_unsaturated_soil_at_a_unit_gradient(run):
    """Gardner's soil drains 5 cm/day at a water content of 0.25, which makes it the column of the tailing case."""
    loam = {"conductivity": "10 cm/day", "porosity": 0.5, "gardner": {"alpha": "1 1/m"}}
    changes = {f"materials.loam.{key}": value for key, value in loam.items()} | {"flow.model": "richards"}
    changes |= {"grid": {"z": axis(0, 40, 160)}, "boundaries.inlet.side": "zmax", "observations.outlet.at": {"z": 0}}
    changes |= {"boundaries.outlet": {"side": "zmin", "head": f"{np.log(0.5)} m"}}
    results = run(CASES / "tailing.toml", changes | {"time.outputs": [f"{day} day" for day in mass_transfer.DAYS]})
    assert results.field("water_content") == pytest.approx(0.25, rel=1e-6)
    for ours, exact in zip(mass_transfer.at_outlet(results), mass_transfer.tailing(), strict=True):
        assert ours == pytest.approx(exact, abs=0.01 * exact.max())


def test_the_steady_state_with_decay(run):
    """The zone adds ζ·λ·θim/(ζ + λ·θim) to the decay of the flowing water, whether as decay or as a reaction."""
    changes = FED | STAGNANT | {"time": None}
    reaction = {"reactions.loss": {"equation": "solute ->", "rate": "0.2 1/day", "order": {"solute": 1}}}
    slope = (1 - np.sqrt(1 + 0.4 * (0.2 + 0.05 * 0.02 / 0.07 / 0.25))) / 0.2
    for loss in ({"species.solute.decay": "0.2 1/day"}, reaction):
        results = run(aquifer(200), changes | loss)
        exact = np.exp(slope * results.cell_centres[:180, 0]) / (1 - 0.1 * slope)
        assert results.field("solute")[:180] == pytest.approx(exact, rel=1e-3)
        assert results.field("immobile:solute")[:180] == pytest.approx(exact * 5 / 7, rel=1e-3)


def test_an_excavation_takes_it_too_and_leaves_the_rest(run):
    changes = {"species.solute.initial": "1 mg/L", "regions.pit.x": [0, 5], "boundaries.inlet.flux": "0 m/day"}
    changes |= {"excavations.pit": {"region": "pit", "time": "1 day"}, "materials.sand.immobile": [ZONE, ZONE]}
    results = run(aquifer(), changes | {"species.solute.decay": "0.1 1/day"})
    assert entry(results.budget, "amount", quantity="solute", term="excavation:pit") == pytest.approx(
        -5 * 0.45 * 0.01 * np.exp(-0.1), rel=1e-3
    )
    assert results.field("immobile:solute") == pytest.approx(np.repeat([0, np.exp(-0.5)], 25), rel=1e-3)


def test_a_material_without_it_has_no_value(run):
    clay = {"region": "far", "conductivity": "10 m/day", "porosity": 0.25}
    values = run(aquifer(), FED | STAGNANT | {"regions.far.x": [5, 10], "materials.clay": clay}).field(
        "immobile:solute"
    )
    assert np.isnan(values[25:]).all() and (values[:25] > 0).all()


@settings(max_examples=12)
@given(st.floats(-3, 4), st.floats(0.01, 0.5), st.floats(0, 1), st.sampled_from(["", "rain", "napl", "isotherm"]))
def test_moles_are_conserved_and_stay_within_bounds(tmp_path_factory, exponent, porosity, share, kind):
    zones = [{"porosity": porosity, "exchange": f"{10**exponent} 1/day"}, {"porosity": 0.02, "exchange": "0.01 1/day"}]
    pulse, tables, highest = steps(0, "1 mg/L", 1, "0 mg/L"), aquifer(12), 1.0
    changes = {"materials.sand.immobile": zones, "boundaries.inlet.concentration.solute": pulse}
    if kind == "rain":
        rain = {"side": "zmax", "flux": steps(0, "0.1 m/day", 2, "0 m/day"), "concentration": {"solute": pulse}}
        tables, changes = soil_column(cells=12), {"materials.soil": soil("sandy loam") | {"immobile": zones}}
        changes |= {"flow.steady": False, "flow.initial.water_table": "0.5 m", "time.end": "4 day"}
        changes |= {"boundaries.sky": rain, "species.solute": SOLUTE}
    elif kind == "isotherm":
        changes["species.solute.freundlich"] = {"kf": "0.1 mg/kg", "exponent": 0.7, "reference": "1 mg/L"}
    else:
        zones[0]["sorption_share"], changes["species.solute.kd"] = share, "0.1 L/kg"
    if kind == "napl":
        changes, highest = changes | napl(saturation=0.003), 1000.0
    changes |= {"time.outputs": ["1 day", "2 day", "3 day"], "solver.tolerance": 0.003}
    results = rtsim.run(rtsim.load(tables, changes), tmp_path_factory.mktemp("run"), report=False)
    assert max(results.summary["balance_error"].values()) < 1e-6
    values = np.array([results.field(name, time) for name in ("solute", "immobile:solute") for time in results.times])
    assert values.min() >= 0 and 0 < values.max() <= highest * (1 + (1e-3 if kind == "napl" else 1e-6))


@pytest.mark.slow
def test_a_site_with_everything_resumes_to_the_last_digit(tmp_path, as_if_large):
    changes = {"materials.sand.immobile": [ZONE, ZONE | {"exchange": "0.001 1/day", "sorption_share": 0.2}]}
    changes |= {"species.heavy.slow_sorption": {"share": 0.5, "rate": "0.05 1/day"}}
    changes |= {
        "reactions.loss": {"equation": "heavy -> light", "rate": "0.01 1/day", "order": {"heavy": 1}, "sorbed": True}
    }
    case = rtsim.load(section(), changes)
    stop(case, tmp_path / "parts", 0.5)
    parts, whole = (rtsim.run(case, tmp_path / name, report=False, resume=True) for name in ("parts", "whole"))
    assert "resumed_from" in parts.summary and files(parts) == files(whole)
    assert max(whole.summary["balance_error"].values()) < 1e-6


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"materials.sand.immobile.porosity": 0.8}, r"materials.sand.immobile: adds to the porosity.*over 1"),
        ({"materials.sand.immobile.porosity": 0}, r"immobile.*porosity.*above zero"),
        ({"materials.sand.immobile": [ZONE | {"sorption_share": 0.6}] * 2}, r"immobile.*add up to 1.2"),
        (
            {
                "materials.sand.immobile.sorption_share": 0.5,
                "species.solute.langmuir": {"capacity": "50 mg/kg", "affinity": "0.01 L/mg"},
            },
            "needs linear sorption",
        ),
    ],
)
def test_bad_values_are_refused(changes, message):
    with pytest.raises(rtsim.CaseError, match=message):
        rtsim.load(aquifer(), STAGNANT | changes)


def test_the_fipy_engine_refuses_it(run):
    pytest.importorskip("fipy")
    with pytest.raises(rtsim.CaseError, match=r"immobile.*use the native engine"):
        run(aquifer(), FED | STAGNANT, engine="fipy")
