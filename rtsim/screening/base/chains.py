"""Decay chains by the transform of Sun et al. (1999), in a form that also holds for equal rates.

The transform makes each member's concentration a divided difference of the single-species solution, over the rates of
that member and its ancestors. Where rates nearly coincide, the difference is taken of a polynomial that interpolates
the solution at nearby rates.
"""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np
from numpy.polynomial import chebyshev

from rtsim.arrays import Array, Values

CLOSE = 0.03  # rates within this fraction of each other are interpolated, since their difference would cancel
# The half-width of the interpolation interval, as a fraction of the rate, and the degree of the polynomial. Differences
# of higher order amplify rounding errors more, so they need a wider interval.
FOR_A_PAIR, FOR_MORE = (0.02, 5), (0.15, 13)


def chain(
    solution: Callable[[float], Values],
    concentrations: Sequence[float],
    rates: Sequence[float],
    yields: Sequence[float] | None = None,
) -> Array:
    """Return the concentration of each member of a decay chain, along the first axis.

    All members must have the same velocity, dispersion and retardation. `solution(rate)` is c/c0 of a single species
    that decays at that rate. `concentrations` are the members' c0, parent first. `yields` has, for each member but the
    last, the amount of daughter formed per amount decayed, by mass or moles as c0 is. The default yield is 1.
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
    return np.maximum(members, 0.0)  # rounding in the differences can give small negative values


def _divided(solve: Callable[[float], Array], rates: list[float]) -> Array:
    """Return the divided difference of `solve` over the sorted `rates`, which may coincide."""
    if len(rates) == 1:
        return solve(rates[0])
    if rates[-1] - rates[0] > CLOSE * rates[-1]:
        return (_divided(solve, rates[1:]) - _divided(solve, rates[:-1])) / (rates[-1] - rates[0])
    centre, (share, degree) = (rates[0] + rates[-1]) / 2, FOR_A_PAIR if len(rates) == 2 else FOR_MORE
    half_width, nodes = share * centre, chebyshev.chebpts1(degree + 1)
    # Opitz's formula: for this bidiagonal matrix M, the top right entry of p(M) is the divided difference of p over the
    # diagonal of M.
    matrix = np.diag((np.array(rates) - centre) / half_width) + np.eye(len(rates), k=1)
    polynomials = [np.eye(len(rates)), matrix]
    while len(polynomials) <= degree:
        polynomials.append(2 * matrix @ polynomials[-1] - polynomials[-2])
    weights = np.linalg.solve(chebyshev.chebvander(nodes, degree).T, [one[0, -1] for one in polynomials])
    values = np.array([solve(centre + half_width * node) for node in nodes])
    values -= values[degree // 2]  # remove a constant, since the weights sum to zero only within rounding
    return np.tensordot(weights, values, 1) / half_width ** (len(rates) - 1)
