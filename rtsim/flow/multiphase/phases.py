"""Each cell's saturations, pressures and permeabilities, from its water's pressure head and its NAPL saturation.

With these two as the unknowns, a NAPL can come and go with no switch. The apparent water saturation a, which includes
the entrapped NAPL, is whatever makes h_nw(a) + h_an(all liquid) equal the suction; or else there is no gas.
"""

from typing import NamedTuple

import numpy as np

from rtsim.arrays import Array, Indices
from rtsim.compiled import kernel
from rtsim.core.state import CELL, Role, Variable
from rtsim.flow.problem import MobileNapl
from rtsim.flow.soils import Soils
from rtsim.physics.three_phase import land_share

# The columns of `ThreePhase`.
SATURATION, AIR_WATER, NAPL_WATER, AIR_NAPL, WATER_KR, BEND, BESIDE_WATER, BESIDE_GAS, GAS_KR = range(9)
WETTING = 0.02  # the NAPL saturation from which the water has no clean surface left
STILL = 1e-6  # a saturation below which no NAPL moves, so that a pool has an edge
FADING = 0.005  # Stone's kr need not vanish with the NAPL, and is made to over this saturation


class Phases(NamedTuple):
    """The first four have three rows: the value, and its slopes over the pressure head and the NAPL saturation."""

    water: Array  # saturation
    water_kr: Array
    napl_pressure: Array  # head
    napl_kr: Array
    apparent: Array
    entrapped: Array
    liquid_pressure: Array  # the pressure head at which clean soil holds as much liquid
    regime: Array  # a number that changes where a curve has a kink


class Pores:
    """The curves of all cells, and what each remembers."""

    STATE = (
        Variable("hysteresis", "_by_cell", "1", CELL, Role.PRIMARY),
        Variable("lowest_apparent_saturation", "_lowest", "1", CELL, Role.PRIMARY),
        Variable("guess", "_guess", "1", CELL, Role.HINT),
    )

    def __init__(self, napl: MobileNapl, soils: Soils, span: Array) -> None:
        """`span` is the share of the pores that an effective saturation of 1 fills."""
        self._table = np.ascontiguousarray(np.hstack([np.array(one[:9]) for one in napl.curves]).T)
        self._starts = np.cumsum([0, *(len(one.saturation) for one in napl.curves)])
        self._laws = np.array([one.powers for one in napl.curves])
        self._kinds, self._scales = soils.kinds, soils.scales
        self._most_entrapped, self._most_residual = napl.entrapped / span, napl.residual / span
        # By cell: the entrapped saturation, a, the first's slope over the second, the highest NAPL saturation so far,
        # and the residual one.
        self._memory = np.zeros((len(span), 5))
        self._lowest, self._guess = np.ones((2, len(span)))

    @property
    def _by_cell(self) -> Array:
        return self._memory.T

    @_by_cell.setter
    def _by_cell(self, rows: Array) -> None:
        self._memory = np.ascontiguousarray(rows.T)

    def evaluate(self, pressure_head: Array, saturation: Array) -> Phases:
        return self._evaluate(self._kinds, self._scales, self._memory, self._guess, pressure_head, saturation)

    def beside(self, cells: Indices, pressure_head: Array, saturation: Array) -> Phases:
        """In ground like that of some cells, with no past."""
        fresh = np.zeros((len(cells), 5)), np.full(len(cells), 0.5)
        return self._evaluate(self._kinds[cells], self._scales[cells], *fresh, pressure_head, saturation)

    def pressure_head(self, cells: Indices, water: Array, saturation: Array) -> Array:
        """That at which some cells have these saturations of water and NAPL; NaN where they leave no room for gas."""
        tables = self._table, self._starts, self._kinds[cells], self._memory[cells]
        return -self._scales[cells] * _suctions(*tables, water, saturation)

    def _evaluate(self, *by_cell: np.ndarray) -> Phases:
        values, rest = _phases(self._table, self._starts, self._laws, *by_cell)
        return Phases(*values, *rest)

    def immobile(self, phases: Phases) -> Array:
        """The saturation at which each cell's NAPL is going to stop, as far as its past says."""
        entrapped, apparent, slope, _, residual = self._memory.T
        return np.maximum(entrapped + slope * (1 - apparent) * (phases.water[1] == 0), residual)

    def remember(self, phases: Phases, saturation: Array) -> None:
        entrapped = np.minimum(phases.entrapped, saturation)
        self._lowest = np.where(entrapped > 0, np.minimum(self._lowest, phases.apparent), phases.apparent)
        highest = np.maximum(self._memory[:, 3], saturation) * (saturation > 0)
        slope = land_share(1 - self._lowest, self._most_entrapped)
        residual = highest * land_share(highest, self._most_residual)
        self._memory = np.column_stack([entrapped, phases.apparent, slope, highest, residual])


@kernel
def _row(table: Array, first: int, last: int, saturation: float) -> int:
    """The row, from `first` to before `last`, after which the table passes a saturation."""
    last -= 1
    if table[last - 1, SATURATION] < saturation:
        return last - 1
    while last - first > 1:
        middle = (first + last) // 2
        if table[middle, SATURATION] < saturation:
            first = middle
        else:
            last = middle
    return first


@kernel
def _read(table: Array, row: int, column: int, saturation: float) -> tuple[float, float]:
    """A value and its slope."""
    slope = (table[row + 1, column] - table[row, column]) / (table[row + 1, SATURATION] - table[row, SATURATION])
    return table[row + 1, column] + slope * (saturation - table[row + 1, SATURATION]), slope


@kernel
def _entrapped(memory: Array, apparent: float, napl: float) -> tuple[float, float, float]:
    """It rises and falls with a, from none to all of the NAPL. With it, its slopes over those two."""
    entrapped = memory[0] + memory[2] * (apparent - memory[1])
    if entrapped <= 0:
        return 0.0, 0.0, 0.0
    return (entrapped, memory[2], 0.0) if entrapped < napl else (napl, 0.0, 1.0)


@kernel
def _gap(table: Array, row: int, liquid: float, napl: float) -> tuple[float, float, float]:
    """What h_nw and h_an lack of the capillary head of clean soil. The first bit of NAPL makes it fade.

    With it, its slopes over the saturations of all liquid and of the NAPL.
    """
    way = napl / WETTING
    if way >= 1:
        return 0.0, 0.0, 0.0
    gap, slope = _read(table, row, AIR_WATER, liquid)
    for column in (NAPL_WATER, AIR_NAPL):
        part, part_slope = _read(table, row, column, liquid)
        gap, slope = gap - part, slope - part_slope
    share = (1 - way) ** 2 * (1 + 2 * way)
    return share * gap, share * slope, -6 * way * (1 - way) / WETTING * gap


@kernel
def _suction(
    table: Array, first: int, last: int, memory: Array, apparent: float, napl: float
) -> tuple[float, float, float]:
    """The water's suction where there is gas, and its slopes over a and the NAPL saturation."""
    entrapped, by_apparent, by_napl = _entrapped(memory, apparent, napl)
    liquid = min(apparent + (napl - entrapped), 1.0)
    row = _row(table, first, last, apparent)
    inner, inner_slope = _read(table, row, NAPL_WATER, apparent)
    row = row if liquid == apparent else _row(table, first, last, liquid)
    outer, outer_slope = _read(table, row, AIR_NAPL, liquid)
    gap, gap_slope, fading = _gap(table, row, liquid, napl)
    outer_slope += gap_slope
    return inner + outer + gap, inner_slope + outer_slope * (1 - by_apparent), outer_slope * (1 - by_napl) + fading


@kernel
def _suctions(table: Array, starts: Indices, kinds: Indices, memories: Array, water: Array, saturation: Array) -> Array:
    suctions = np.full(len(kinds), np.nan)
    for cell in range(len(kinds)):
        kind, memory, napl = kinds[cell], memories[cell], saturation[cell]
        if table[starts[kind], SATURATION] < water[cell] < 1 - napl:
            entrapped = (memory[0] + memory[2] * (water[cell] - memory[1])) / (1 - memory[2])
            apparent = water[cell] + min(max(entrapped, 0.0), napl)
            suctions[cell] = _suction(table, starts[kind], starts[kind + 1], memory, apparent, napl)[0]
    return suctions


@kernel
def _apparent(
    table: Array, first: int, last: int, memory: Array, guess: float, suction: float, napl: float
) -> tuple[float, float, float]:
    """a, and its slopes over the suction and the NAPL saturation."""
    low, high, by_napl = table[first, SATURATION], 1 - napl, -1.0
    entrapped = memory[0] + memory[2] * (high - memory[1])
    if entrapped > 0:
        high, by_napl = high + entrapped / (1 - memory[2]), -1 / (1 - memory[2])
        if high >= 1:
            high, by_napl = 1.0, 0.0
    if high <= low or suction <= _suction(table, first, last, memory, high, napl)[0]:
        return high, 0.0, by_napl  # no gas
    apparent = guess if low < guess < high else (low + high) / 2
    for _ in range(100):
        value, slope, napl_slope = _suction(table, first, last, memory, apparent, napl)
        low, high = (apparent, high) if value > suction else (low, apparent)
        # On logarithms, since the dry end is like a power.
        later = apparent - (value - suction) / slope
        if not 0.5 * suction < value < 2 * suction and value > 0:
            later = apparent * (suction / value) ** (value / (slope * apparent))
        if abs(later - apparent) <= 4e-16 * apparent or high - low <= 4e-16 * high:
            break
        apparent = later if low < later < high else np.sqrt(low * high) if low < 1e-3 * high else (low + high) / 2
    slope = min(slope, -1e-300)
    return apparent, 1 / slope, -napl_slope / slope


@kernel
def _napl_permeability(
    table: Array, first: int, last: int, law: Array, liquid: float, mobile: float
) -> tuple[float, float, float]:
    """With its slopes over the saturations of all liquid and of the NAPL that can move."""
    below = liquid - mobile
    top, bottom = _row(table, first, last, liquid), _row(table, first, last, below)
    upper, upper_slope = _read(table, top, BESIDE_GAS, liquid)
    lower, lower_slope = _read(table, bottom, BESIDE_WATER, below)
    if law[1] > 0:
        if upper <= lower:
            return 0.0, 0.0, 0.0
        value = mobile ** law[0] * (upper - lower) ** law[1]
        by_gap = law[1] * value / (upper - lower)
        return value, by_gap * (upper_slope - lower_slope), law[0] * value / mobile + by_gap * lower_slope
    # Stone II, scaled so that it gives both tables back.
    most = table[first, BESIDE_WATER]
    water, water_slope = _read(table, bottom, WATER_KR, below)
    gas, gas_slope = _read(table, top, GAS_KR, liquid)
    one, other = lower / most + water, upper + gas
    value = most * (one * other - water - gas)
    if value <= 0:
        return 0.0, 0.0, 0.0
    by_below = most * ((lower_slope / most + water_slope) * other - water_slope)
    by_liquid = most * (one * (upper_slope + gas_slope) - gas_slope) + by_below
    way = min(mobile / FADING, 1.0)
    share = way * (2 - way)
    return share * value, share * by_liquid, 2 * (1 - way) / FADING * value - share * by_below


@kernel
def _phases(
    table: Array,
    starts: Indices,
    laws: Array,
    kinds: Indices,
    scales: Array,
    memories: Array,
    guess: Array,
    pressure_head: Array,
    saturation: Array,
) -> tuple[Array, Array]:
    values, rest = np.zeros((4, 3, len(kinds))), np.zeros((4, len(kinds)))
    for cell in range(len(kinds)):
        first, last, scale, napl = starts[kinds[cell]], starts[kinds[cell] + 1], scales[cell], saturation[cell]
        law, memory, suction = laws[kinds[cell]], memories[cell], -pressure_head[cell] / scale
        apparent, by_suction, by_napl = _apparent(table, first, last, memory, guess[cell], suction, napl)
        guess[cell] = apparent
        entrapped, held_by_apparent, held_by_napl = _entrapped(memory, apparent, napl)
        water, liquid = apparent - entrapped, min(apparent + (napl - entrapped), 1.0)
        liquid = liquid if by_suction else 1.0
        row = _row(table, first, last, water)
        water_kr, water_kr_slope = _read(table, row, WATER_KR, water)
        row = row if entrapped == 0 else _row(table, first, last, apparent)
        capillary, capillary_slope = _read(table, row, NAPL_WATER, apparent)
        # The gap lies on whichever side of the NAPL makes its pressure rise as more comes in.
        row = row if napl == 0 else _row(table, first, last, liquid)
        gap, gap_slope, fading = _gap(table, row, liquid, napl)
        bend, bend_slope = _read(table, row, BEND, liquid)
        if gap > 0:
            gap = gap_slope = fading = 0.0
        # Well below the top of the capillary fringe there is no gap, so a NAPL must overcome the full entry pressure.
        entry, deepening = table[last - 1], 0.0
        widest, depth = entry[NAPL_WATER] + entry[AIR_NAPL] - entry[AIR_WATER], entry[AIR_WATER] - suction
        if widest > 0 and depth > 0:
            share, deepening = max(1 - depth / widest, 0.0), -gap / widest * (depth < widest)
            gap, gap_slope, fading = share * gap, share * gap_slope, share * fading

        # Of the entrapped and the residual NAPL, the larger stays. None is residual while the saturation still rises.
        mobile, stretch = napl - entrapped, 0.0
        if napl < memory[3] and (napl - memory[4]) * memory[3] < mobile * (memory[3] - memory[4]):
            stretch = memory[3] / (memory[3] - memory[4])
            mobile = stretch * (napl - memory[4])
        napl_kr = by_liquid = by_mobile = 0.0
        if mobile > STILL:
            napl_kr, by_liquid, by_mobile = _napl_permeability(table, first, last, law, liquid, mobile - STILL)

        values[0, 0, cell], values[1, 0, cell], values[3, 0, cell] = water, max(water_kr + bend, 0.0), napl_kr
        values[2, 0, cell] = pressure_head[cell] + scale * (capillary + gap)
        for place, own, moved in ((1, 0.0, -by_suction / scale), (2, 1.0, by_napl)):
            held = held_by_apparent * moved + held_by_napl * own
            filled = moved + own - held
            values[0, place, cell] = moved - held
            values[1, place, cell] = water_kr_slope * (moved - held) + bend_slope * filled
            values[2, place, cell] = 1 - own + scale * (capillary_slope * moved + gap_slope * filled + fading * own)
            freed = stretch * own if stretch else own - held
            values[3, place, cell] = by_liquid * filled + by_mobile * freed
        values[2, 1, cell] += deepening
        rest[0, cell], rest[1, cell], rest[2, cell] = apparent, entrapped, pressure_head[cell]
        rest[3, cell] = (napl_kr > 0) + 2 * (stretch > 0) + 4 * (held_by_apparent > 0) + 8 * (by_suction != 0)
        if napl > 0 and by_suction != 0:
            rest[2, cell] = -scale * _read(table, row, AIR_WATER, liquid)[0]
        elif napl > 0:
            rest[2, cell] = values[2, 0, cell] + scale * (table[last - 1, AIR_NAPL] - table[last - 1, AIR_WATER])
    return values, rest
