import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rtsim.chemistry import kinetics
from rtsim.transport.problem import Factor, Reaction
from rtsim.transport.reactions.rates import as_arrays

NAMES, CELLS, TRACE = list("ABCD"), 70, 1e-3  # more cells than one batch
# The laws once more, in a form that takes complex numbers.
LAWS = {
    "order": lambda c, p: c**p if p >= 1 else c * (c + TRACE) ** (p - 1),
    "monod": lambda c, k: c / (k + c),
    "inhibition": lambda c, k: k / (k + c),
    "threshold": lambda c, t: np.where(c.real > t, 1 - t / (c + 1e-200), 0),
}
factors = st.builds(
    Factor, st.sampled_from(list(LAWS)), st.sampled_from(NAMES), st.sampled_from([0.3, 0.5, 1.0, 2.0]), st.none()
)
reactions = st.builds(
    Reaction,
    st.just("any"),
    st.floats(0.1, 10),
    st.lists(factors, max_size=5).map(tuple),
    st.dictionaries(st.sampled_from(NAMES), st.sampled_from([-7.5, -1.0, 0.25, 2.0])),
    st.sampled_from([None, "A"]),
)


def rates(network, concentration, volumes):
    rows = []
    for one in network:
        parts = [LAWS[law](concentration[NAMES.index(name)], constant) for law, name, constant, _ in one.factors]
        rows.append(one.rate * volumes[int(one.sorbed is not None)] * np.prod(parts, axis=0))
    return np.array(rows)


@given(st.lists(reactions, min_size=1, max_size=6), st.integers(0, 1000))
def test_rates_and_their_derivatives_are_exact(network, seed):
    random = np.random.default_rng(seed)
    concentration = random.uniform(0.01, 3, (len(NAMES), CELLS)) * (random.random((len(NAMES), CELLS)) > 0.1)
    volumes, cells = random.uniform(0.5, 2, (2, CELLS)), np.arange(CELLS, dtype=np.uint32)
    arrays = as_arrays(network, NAMES)
    arrays.traces[:] = TRACE
    results = np.empty((len(network), CELLS)), *np.empty((2, len(NAMES), CELLS))
    kinetics.react(arrays, concentration, volumes, cells, results)
    expected = rates(network, concentration, volumes)
    for ours, own in zip(
        results, (expected, arrays.stoichiometry @ expected, abs(arrays.stoichiometry) @ expected), strict=True
    ):
        assert ours == pytest.approx(own, abs=1e-10)

    steps = [concentration + 1e-30j * unit[:, None] for unit in np.eye(len(NAMES))]
    slopes = np.array([-arrays.stoichiometry @ rates(network, one, volumes).imag / 1e-30 for one in steps]).T
    coupled = (cells % 3 == 0) & (cells < 60)
    slots = np.where(coupled, np.cumsum(coupled) - 1, -1)
    dense, diagonal = kinetics.consumption_slopes(arrays, concentration, volumes, cells, slots)
    assert dense == pytest.approx(slopes[coupled], rel=1e-9, abs=1e-9)
    assert diagonal == pytest.approx(np.einsum("cii->ci", slopes), rel=1e-9, abs=1e-9)


def test_order_zero_stops_only_when_next_to_nothing_is_left():
    assert kinetics.order(0.0, 0.0, 1e-7)[0] == 0
    assert kinetics.order(1e-3, 0.0, 1e-7)[0] == pytest.approx(1, rel=2e-4)
