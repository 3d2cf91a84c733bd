"""Decay chains by the transform of Sun et al. (1999), in a form that holds for equal rates.

Written out, the transform makes each member a divided difference of the one-species solution over the rates of its
ancestors. Where rates nearly coincide, that difference is taken from a polynomial through nearby rates.
"""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np
from numpy.polynomial import chebyshev

from rtsim.arrays import Array, Values

CLOSE = 0.03  # rates within this share of each other are not subtracted
# The polynomial's half-width, as a share of the rate, and its degree. Higher differences round more, and need room.
FOR_A_PAIR, FOR_MORE = (0.02, 5), (0.15, 13)


def chain(
    solution: Callable[[float], Values],
    concentrations: Sequence[float],
    rates: Sequence[float],
    yields: Sequence[float] | None = None,
) -> Array:
    """Each member of a chain, along the first axis. All must move alike.

    `solution(rate)` is c/c0 of one species that decays at that rate. `concentrations` are the members' c0, parent
    first. `yields` are what each member but the last makes of the next, by mass or moles as c0 is; ones if left out.
    """
    yields = [1.0] * (len(rates) - 1) if yields is None else yields
    if not len(concentrations) == len(rates) == len(yields) + 1:
        raise ValueError("a chain needs a concentration and a rate for each member, and one yield fewer")
    solve = cache(lambda rate: np.asarray(solution(rate), dtype=float))
    members = [concentration * solve(float(rate)) for concentration, rate in zip(concentrations, rates, strict=True)]
    for first, factor in enumerate(concentrations):
        for last in range(first + 1, len(rates)):
            factor *= -yields[last - 1] * rates[last - 1]
            if factor:
                members[last] = members[last] + factor * _divided(solve, sorted(map(float, rates[first : last + 1])))
    return np.maximum(members, 0.0)  # rounding in the differences


def _divided(solve: Callable[[float], Array], rates: list[float]) -> Array:
    if len(rates) == 1:
        return solve(rates[0])
    if rates[-1] - rates[0] > CLOSE * rates[-1]:
        return (_divided(solve, rates[1:]) - _divided(solve, rates[:-1])) / (rates[-1] - rates[0])
    centre, (share, degree) = (rates[0] + rates[-1]) / 2, FOR_A_PAIR if len(rates) == 2 else FOR_MORE
    half_width, nodes = share * centre, chebyshev.chebpts1(degree + 1)
    # Opitz: the corner of a polynomial of this matrix is its divided difference over the diagonal.
    matrix = np.diag((np.array(rates) - centre) / half_width) + np.eye(len(rates), k=1)
    polynomials = [np.eye(len(rates)), matrix]
    while len(polynomials) <= degree:
        polynomials.append(2 * matrix @ polynomials[-1] - polynomials[-2])
    weights = np.linalg.solve(chebyshev.chebvander(nodes, degree).T, [one[0, -1] for one in polynomials])
    values = np.array([solve(centre + half_width * node) for node in nodes])
    values -= values[degree // 2]  # the weights sum to zero only as far as they are rounded
    return np.tensordot(weights, values, 1) / half_width ** (len(rates) - 1)
