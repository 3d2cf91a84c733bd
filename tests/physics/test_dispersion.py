import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rtsim.physics.dispersion import dispersion_along


@given(st.tuples(*[st.integers(-9, 9)] * 3).filter(any))
def test_the_tensor_is_burnett_and_frinds(flux):
    (x, y, z), (along, horizontal, vertical) = flux, (3.0, 0.5, 0.07)
    expected = np.array(
        [
            [
                along * x * x + horizontal * y * y + vertical * z * z,
                (along - horizontal) * x * y,
                (along - vertical) * x * z,
            ],
            [
                (along - horizontal) * x * y,
                horizontal * x * x + along * y * y + vertical * z * z,
                (along - vertical) * y * z,
            ],
            [(along - vertical) * x * z, (along - vertical) * y * z, vertical * (x * x + y * y) + along * z * z],
        ]
    ) / np.linalg.norm(flux)
    given = tuple(map(float, flux)), (float(along), float(horizontal), float(vertical))
    tensor = np.array([dispersion_along(tuple(axis), *given) for axis in np.eye(3)])
    assert tensor == pytest.approx(expected)


def test_still_water_does_not_disperse():
    assert dispersion_along((1.0, 0.0, 0.0), (0.0,) * 3, (1.0,) * 3) == (0, 0, 0)
