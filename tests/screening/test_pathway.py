import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.special import erfc

import rtsim
from rtsim.screening import Aquifer, depletion
from rtsim.screening.napl.dissolution import depletion_table
from rtsim.screening.napl.pathway import Containment, Discharge, carried, stages
from tests.screenings import shipped

AQUIFER = Aquifer(2.0, longitudinal=5.0, retardation=4.0, decay=1e-3)
TIMES, STEADY = np.linspace(50, 6000, 120), Discharge(np.array([0.0, 6000]), np.ones(2))


def sauty(distance, time):
    moved = np.maximum(time, 1e-9) / 2
    return erfc((distance - moved) / (2 * np.sqrt(5 * moved))) / 2


def at_700(source, wells, times=TIMES, aquifer=AQUIFER):
    x, leaving = stages(source, wells, aquifer)[-1]
    return carried(leaving, np.array(700.0 - x), times, aquifer)


def test_pumping_on_the_plateau_is_a_superposition_of_fronts():
    exact = sauty(700, TIMES) - 0.8 * (sauty(300, TIMES - 3000) - sauty(300, TIMES - 4000))
    assert at_700(STEADY, [Containment(400, 3000, 4000, 0.8)]) == pytest.approx(exact * np.exp(-0.35), abs=1e-4)


def test_wells_that_never_run_change_nothing():
    idle = [Containment(x, 7000, np.inf, 1.0) for x in (0, 3, 400)]
    assert at_700(STEADY, idle) == pytest.approx(sauty(700, TIMES) * np.exp(-0.35), abs=2e-4)


def test_a_depleting_mixture_is_a_convolution():
    mixture = [3.0, 50.0], [10.0, 1.0], 0.02
    times, values = depletion_table(6000, *mixture)

    def exact(species, time):
        def parts(age):
            impulse = (
                (700 + age / 2) / (4 * age * np.sqrt(2.5 * np.pi * age)) * np.exp(-((700 - age / 2) ** 2) / (10 * age))
            )
            return impulse * np.interp(time - age, fine, left[species])

        return quad(parts, 300, min(time, 4000), points=[1400, max(time - 2515, 301)], limit=200, epsabs=1e-7)[0]

    left = depletion(fine := np.linspace(0, 6000, 12001), *mixture).concentration
    for species, own in enumerate(values):
        chosen = np.array([1500.0, 2500, 3900])
        found = at_700(Discharge(times, own), [], chosen) / np.exp(-0.35)
        assert found == pytest.approx([exact(species, time) for time in chosen], rel=3e-3, abs=1e-7)


@example(2.0, 0, 1.0, 0.5, 2.0)
@given(st.floats(0, 690), st.integers(0, 2500), st.floats(1, 1500), st.floats(0.1, 1), st.floats(0.3, 10))
def test_what_is_not_pumped_arrives_and_nothing_is_negative(x, start, duration, capture, dispersivity):
    aquifer, times = Aquifer(0.5, longitudinal=dispersivity), np.linspace(0, 6000, 401)
    pulse = Discharge(np.array([0.0, 500, 500, 6000]), np.array([1.0, 1, 0, 0]))
    arriving = at_700(pulse, [Containment(x, start, start + duration, capture)], times, aquifer)
    during = np.linspace(start, start + duration, 4001)
    passing = rtsim.screening.ogata_banks(x, during, aquifer, duration=500)
    assert arriving.min() >= 0
    assert np.trapezoid(arriving, times) == pytest.approx(500 - capture * np.trapezoid(passing, during), abs=0.6)


@pytest.mark.slow
def test_a_small_pool_runs_out_and_its_twin_agrees(tmp_path):
    small = {"screening.napl": {"mass": "300 kg"}, "screening.pumping": None, "stream": None, "risk": None}
    small |= {
        "observations.fence.plane.x": 300,
        "time.outputs": ["8 year", "23 year", "35 year"],
        "time.end": "40 year",
    }
    table = rtsim.compare(
        rtsim.load(shipped("skensved", small | {"compare.accuracy": 0.05})), tmp_path, report=False
    ).comparison
    well = table.query("name == 'well_3B'")
    assert well.screening.tolist()[1] > 180 > 130 > well.screening.tolist()[2] > 100 > 20 > well.screening.tolist()[3]
    assert set(table.query("screening > 1").verdict) == {"agrees"}


@pytest.mark.parametrize(
    ("overrides", "expected"),
    [
        ({"time": None}, "time: is missing"),
        ({"screening.plume_width": None}, "screening.plume_width: is missing"),
        ({"screening.napl": None}, "screening.napl.mass: is missing"),
        ({"screening.pumping[0].end": "2 year"}, r"pumping\[0\].end: must come after"),
        ({"screening.pumping[0].x": -1}, r"pumping\[0\].x: must be from 0"),
        ({"screening.pumping[0].capture": 90}, "for 90% write 0.9"),
        ({"time": {"end": "9 year"}}, "has dates"),
        ({"observations.well_3B.at.x": 0}, "must be downstream of the pool"),
        ({"observations.tip": {"plume": "TCE", "threshold": "1 ug/L", "from": {"x": 0}}}, "has no end in this model"),
        ({"stream.seepage[1].inflow": None}, r"seepage\[1\].water: is missing"),
        ({"stream.seepage[0].from": "well"}, 'did you mean "well_3B"'),
    ],
)
def test_bad_input_is_refused_by_its_key(overrides, expected):
    with pytest.raises(rtsim.CaseError, match=expected):
        rtsim.load(shipped("skensved", overrides))
