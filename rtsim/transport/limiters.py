"""The limited parts of the fluxes: advection beyond first order, and the cross terms of dispersion.

Each is written as a multiple of the concentration in the cell that it leaves (Patankar 1980). The loops read the values
of both cells before they choose between them, which lets a grid's be compiled to vector instructions.
"""

from typing import NamedTuple

import numpy as np

from rtsim.arrays import Array, Indices
from rtsim.compiled import greater, inlined, kernel, lesser
from rtsim.mesh.mesh import Mesh
from rtsim.transport.profiles import NO_RIM, Cells, Run, Slopes, along, ends, profiles, run_of, skips


class Corrections(NamedTuple):
    """The coefficients of the flux corrections that the linear part leaves out, by place in a `Layout`."""

    # The signed flow advected by first-order upwinding, times the face's fractional distance from the upwind cell.
    upwinded: Array
    cross: Array  # [row of a gradient, place]: the cross terms add the flux −cross·∇c
    cross_limit: Array  # the largest cross flux per unit of difference to a local extreme; zero with no cross terms
    spare: Array  # the part of the dispersive conductance that the cross terms may cancel
    central: Array  # the flow whose central differences are raised to fourth order, where there are cross terms


def limited(
    mesh: Mesh,
    slopes: Slopes,
    corrections: Corrections,
    forward: Array,
    backward: Array,
    values: Array,
    noise: float,
    rim: tuple[Indices, Array],
) -> tuple[Array, Array]:
    """Return the coefficients (forward, backward) plus the limited corrections at the concentrations `values`."""
    layout, rim, passes = slopes.layout, rim if mesh.skewed else NO_RIM, max(mesh.dimension, 2)
    found = profiles(slopes, passes, corrections.cross_limit, values, noise, rim)
    return _add_limited(
        layout.cells, layout.faces, layout.spans, forward, backward, *corrections, values, *found, noise
    )


@inlined
def _is_used(coefficients: Array, run: Run) -> bool:
    count = 0
    for place in range(run[0], run[1]):
        count += coefficients[place] != 0
    return count > 0


@inlined
def _advect(
    cells: Cells,
    run: Run,
    spans: Array,
    upwinded: Array,
    profile: tuple[Array, Array, Array],
    noise: float,
    forward: Array,
    backward: Array,
) -> None:
    """Add advection beyond first order by HCUS (Waterson and Deconinck 2007), which is smooth, and third-order."""
    values, gradient, ranges = profile
    for place in range(run[0], run[1]):
        first, second = ends(cells, run, place)
        is_idle = (upwinded[place] == 0) | (values[first] + values[second] <= noise)
        if skips(cells, is_idle):
            continue
        one = values[first], along(cells, run, spans, place, gradient, first), ranges[0, first], ranges[1, first]
        other = values[second], -along(cells, run, spans, place, gradient, second), ranges[0, second], ranges[1, second]
        flow, onward, back = upwinded[place], forward[place], backward[place]
        (own, slope, low, high), down = (one, other[0]) if flow > 0 else (other, one[0])
        ahead = down - own
        # On a grid, the difference from the next cell upstream.
        behind = lesser(greater(2 * slope - ahead, 4 * (own - high)), 4 * (own - low))
        extra, most = abs(flow) * 3 * ahead * (behind / (ahead + 2 * behind)), abs((onward - back) * ahead)
        extra = lesser(greater(extra, -most), most) / (own + noise) if (ahead * behind > 0) & (not is_idle) else 0.0
        forward[place] = greater(onward + (extra if flow > 0 else 0.0), 0.0)
        backward[place] = greater(back + (0.0 if flow > 0 else extra), 0.0)


@inlined
def _cross(
    cells: Cells,
    run: Run,
    spans: Array,
    corrections: tuple[Array, Array, Array, Array],
    profile: tuple[Array, Array, Array],
    noise: float,
    forward: Array,
    backward: Array,
) -> None:
    """Add the cross terms of dispersion."""
    (cross, cross_limit, spare, central), (values, sharp, ranges) = corrections, profile
    middle, last = min(1, len(sharp) - 1), len(sharp) - 1  # a row that a grid lacks has no cross terms
    for place in range(run[0], run[1]):
        first, second = ends(cells, run, place)
        one, other, onward, back = values[first], values[second], forward[place], backward[place]
        is_idle = (cross_limit[place] == 0) | (one + other <= noise)
        if skips(cells, is_idle):
            continue
        bend = along(cells, run, spans, place, sharp, second) - along(cells, run, spans, place, sharp, first)
        flux = -central[place] / 6 * bend - 0.5 * (
            cross[0, place] * (sharp[0, first] + sharp[0, second])
            + cross[1, place] * (sharp[middle, first] + sharp[middle, second])
            + cross[2, place] * (sharp[last, first] + sharp[last, second])
        )
        # Nothing leaves a local minimum or enters a local maximum (Kuzmin, Shashkov and Svyatskiy 2009). But a flux
        # that only cancels some of the dispersion through its face can make no new extreme.
        outwards = one, other, lesser(one - ranges[0, first], ranges[1, second] - other)
        inwards = other, one, lesser(other - ranges[0, second], ranges[1, first] - one)
        giver, taker, room = outwards if flux > 0 else inwards
        rise = greater(taker - giver, 0.0)
        size = lesser(0.0 if is_idle else abs(flux), cross_limit[place] * room + spare[place] * rise)
        # Up to half of the flux is applied by lowering both coefficients, which speeds up convergence.
        less = 0.5 * lesser(size / rise, lesser(onward, back)) if (rise > 0) & (spare[place] > 0) else 0.0
        extra = (size - less * rise) / (giver + noise)
        forward[place] = onward - less + (extra if flux > 0 else 0.0)
        backward[place] = back - less + (0.0 if flux > 0 else extra)


@kernel
def _add_limited(
    cells: Cells,
    faces: Indices,
    spans: Array,
    linear_forward: Array,
    linear_backward: Array,
    upwinded: Array,
    cross: Array,
    cross_limit: Array,
    spare: Array,
    central: Array,
    values: Array,
    runs: Indices,
    gradient: Array,
    sharp: Array,
    ranges: Array,
    noise: float,
) -> tuple[Array, Array]:
    """Return the coefficients (forward, backward) by face, with the limited fluxes added within the `runs`."""
    count = len(linear_forward)
    forward, backward = np.empty(count + 1), np.empty(count + 1)  # the last is for the places without a face
    for face in range(count):
        forward[face], backward[face] = linear_forward[face], linear_backward[face]
    forward[count] = backward[count] = 0.0
    onward, back = (np.empty(len(faces)), np.empty(len(faces))) if cells is None else (forward, backward)
    for row in range(len(runs)):
        run = run_of(runs, row)
        is_advected, is_crossed = _is_used(upwinded, run), _is_used(cross_limit, run)
        if not (is_advected or is_crossed):
            continue
        for place in range(run[0], run[1] if cells is None else run[0]):
            onward[place], back[place] = forward[faces[place]], backward[faces[place]]
        if is_advected:
            _advect(cells, run, spans, upwinded, (values, gradient, ranges), noise, onward, back)
        if is_crossed:
            _cross(
                cells, run, spans, (cross, cross_limit, spare, central), (values, sharp, ranges), noise, onward, back
            )
        for place in range(run[0], run[1] if cells is None else run[0]):
            forward[faces[place]], backward[faces[place]] = onward[place], back[place]
    return forward[:count], backward[:count]
