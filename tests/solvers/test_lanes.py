import numba
import numpy as np
import pytest

from rtsim.lanes import lanes, load, store, with_lane


@numba.njit
def mixed(scales, rows, result):
    scale = lanes(scales)
    one, other = load(scale, rows, 1), load(scale, rows, 2)
    store(result, 1, with_lane((one - 2.0 * other) / (scale + 3.0) + 1.0 / one, len(scales) // 2, 7.0))


@pytest.mark.parametrize("count", [1, 9])
def test_lanes_compute_what_numpy_does_and_touch_only_their_row(count):
    rows, result = np.random.default_rng(1).random((3, count)), np.zeros((3, count))
    mixed(tuple(rows[0].tolist()), rows, result)
    expected = (rows[1] - 2 * rows[2]) / (rows[0] + 3) + 1 / rows[1]
    expected[count // 2] = 7
    assert result[1] == pytest.approx(expected, rel=1e-14)
    assert not result[::2].any()
