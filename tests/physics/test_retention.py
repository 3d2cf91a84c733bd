from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rtsim.physics import retention

TABLE = retention.tabulated(
    np.array([-10, -1, -0.3, -0.1]), np.array([0.1, 0.4, 0.8, 1]), np.array([1e-7, 1e-3, 0.2, 1])
)
CURVES = st.one_of(
    st.builds(partial, st.just(retention.van_genuchten), alpha=st.floats(0.1, 20), n=st.floats(1.05, 8)),
    st.builds(
        partial, st.just(retention.brooks_corey), air_entry=st.floats(0.02, 2), pore_size_index=st.floats(0.1, 4)
    ),
    st.builds(partial, st.just(retention.gardner), alpha=st.floats(0.1, 10)),
    st.just(TABLE),
)


@given(CURVES)
def test_curves_rise_from_dry_to_one(curve):
    values = curve(np.concatenate([-np.geomspace(1e5, 1e-9, 300), [0, 3]]))
    for series in (values.saturation, values.relative_permeability):
        assert series.min() >= 0
        assert np.diff(series).min() >= -1e-15
        assert series[-2:] == pytest.approx(1, abs=1e-15)


@given(CURVES)
def test_slopes_are_the_derivatives(curve):
    heads = -np.geomspace(0.0123, 23.4, 30)
    here, wetter, drier = curve(heads), curve(heads * (1 - 1e-6)), curve(heads * (1 + 1e-6))
    for value, slope in ((0, 1), (2, 3)):
        assert here[slope] == pytest.approx((wetter[value] - drier[value]) / (-2e-6 * heads), rel=1e-4, abs=1e-7)


def test_van_genuchten_by_hand():
    # At α|ψ| = 1 and n = 2: Se = 2^−½, and kr = 2^−¼·(1 − 2^−½)².
    values = retention.van_genuchten(np.array([-0.5]), alpha=2, n=2)
    assert values.saturation == pytest.approx(0.70710678)
    assert values.relative_permeability == pytest.approx(0.07213751)


def test_brooks_corey_by_hand():
    values = retention.brooks_corey(np.array([-0.4, -0.1]), air_entry=0.2, pore_size_index=2)
    assert values.saturation == pytest.approx([1 / 4, 1])
    assert values.relative_permeability == pytest.approx([1 / 256, 1])


def test_a_table_passes_through_its_points():
    values = TABLE(np.array([-10, -1, -0.3, -0.05]))
    assert values.saturation == pytest.approx([0.1, 0.4, 0.8, 1])
    assert values.relative_permeability == pytest.approx([1e-7, 1e-3, 0.2, 1])
