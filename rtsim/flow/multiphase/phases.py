"""Each cell's saturations, pressures and permeabilities, from its water's pressure head and its NAPL saturation.

With these two as the unknowns, a NAPL can appear and vanish with no switch of variables. The apparent water saturation
a includes the entrapped NAPL. Where there is gas, a solves h_nw(a) + h_an(total liquid saturation) = the water's
suction, with the NAPL-water and air-NAPL capillary heads h_nw and h_an. Elsewhere the liquids fill the pores.

All saturations are effective ones. "Clean" soil is soil with no NAPL.
"""

from typing import NamedTuple

import numpy as np

from rtsim.arrays import Array, Indices
from rtsim.compiled import inlined, kernel, lesser
from rtsim.core.state import CELL, Role, Variable
from rtsim.flow.problem import MobileNapl
from rtsim.flow.soils import Soils
from rtsim.physics.three_phase import land_share

# The columns of `ThreePhase`.
SATURATION, AIR_WATER, NAPL_WATER, AIR_NAPL, BULGE, WATER_KR, BEND, BESIDE_WATER, BESIDE_GAS, GAS_KR = range(10)
BINS = 4096  # equal bins of saturation; a guide lists the rows of a table at their edges, for a quick search
Memory = tuple[float, float, float, float, float]  # a cell's row of `Pores._memory`
WETTING = 0.02  # the NAPL saturation up to which the curves are blended with those of clean soil
STILL = 1e-6  # a saturation below which no NAPL moves, so that a pool has an edge
FADING = 0.005  # Stone's kr need not vanish with the NAPL, so it is tapered to zero below this saturation


class Phases(NamedTuple):
    """The saturations, pressures and relative permeabilities of each cell.

    The first four fields have three rows: the value, and its derivatives with respect to the water's pressure head and
    to the NAPL saturation.
    """

    water: Array  # the water saturation
    water_kr: Array
    napl_pressure: Array  # the NAPL's pressure, as a head of water
    napl_kr: Array
    apparent: Array  # the saturation of water plus entrapped NAPL
    entrapped: Array
    liquid_pressure: Array  # the pressure head at which clean soil holds as much liquid
    regime: Array  # a number that changes where a curve has a kink


class Pores:
    """The capillary pressure and permeability curves of all cells, with each cell's saturation history."""

    STATE = (
        Variable("hysteresis", "_by_cell", "1", CELL, Role.PRIMARY),
        Variable("lowest_apparent_saturation", "_lowest", "1", CELL, Role.PRIMARY),
        Variable("guess", "_guess", "1", CELL, Role.HINT),
    )

    def __init__(self, napl: MobileNapl, soils: Soils, span: Array) -> None:
        """Join the soils' tables.

        `span` is the fraction of each cell's pores that an effective saturation of 1 fills.
        """
        self._table = np.ascontiguousarray(np.hstack([np.array(one[:-1]) for one in napl.curves]).T)
        starts = np.cumsum([0, *(len(one.saturation) for one in napl.curves)])
        self._guides = np.array(
            [start + _guide(one.saturation) for start, one in zip(starts, napl.curves, strict=False)]
        )
        self._laws = np.array([one.powers for one in napl.curves])
        self._kinds, self._scales = soils.kinds, soils.scales
        self._most_entrapped, self._most_residual = napl.entrapped / span, napl.residual / span
        # The history of each cell, in five columns: the entrapped saturation, the apparent water saturation a, the
        # derivative of the first with respect to a, the highest NAPL saturation so far, and the residual saturation.
        self._memory = np.zeros((len(span), 5))
        self._lowest, self._guess = np.ones((2, len(span)))

    @property
    def _by_cell(self) -> Array:
        return self._memory.T

    @_by_cell.setter
    def _by_cell(self, rows: Array) -> None:
        self._memory = np.ascontiguousarray(rows.T)

    def evaluate(self, pressure_head: Array, saturation: Array) -> Phases:
        """Return the `Phases` of all cells, at these pressure heads of the water and saturations of the NAPL."""
        return self._evaluate(self._kinds, self._scales, self._memory, self._guess, pressure_head, saturation)

    def beside(self, cells: Indices, pressure_head: Array, saturation: Array) -> Phases:
        """Return the `Phases` of pores with the soils of `cells` but no saturation history, as outside a boundary."""
        fresh = np.zeros((len(cells), 5)), np.full(len(cells), 0.5)
        return self._evaluate(self._kinds[cells], self._scales[cells], *fresh, pressure_head, saturation)

    def pressure_head(self, cells: Indices, water: Array, saturation: Array) -> Array:
        """Return the water's pressure head at which `cells` have these saturations of `water` and NAPL.

        It is NaN where they leave no room for gas, or where the water saturation is below the soil's table.
        """
        tables = self._table, self._guides, self._kinds[cells], self._memory[cells]
        return -self._scales[cells] * _suctions(*tables, water, saturation)

    def _evaluate(self, *by_cell: np.ndarray) -> Phases:
        values, rest = _phases(self._table, self._guides, self._laws, *by_cell)
        return Phases(*values, *rest)

    def immobile(self, phases: Phases) -> Array:
        """Return the saturation at which each cell's NAPL will stop moving, given its saturation history."""
        entrapped, apparent, slope, _, residual = self._memory.T
        return np.maximum(entrapped + slope * (1 - apparent) * (phases.water[1] == 0), residual)

    def remember(self, phases: Phases, saturation: Array) -> None:
        """Update the saturation history after a step, with the entrapped and residual saturations by Land's formula."""
        entrapped = np.minimum(phases.entrapped, saturation)
        self._lowest = np.where(entrapped > 0, np.minimum(self._lowest, phases.apparent), phases.apparent)
        highest = np.maximum(self._memory[:, 3], saturation) * (saturation > 0)
        slope = land_share(1 - self._lowest, self._most_entrapped)
        residual = highest * land_share(highest, self._most_residual)
        self._memory = np.column_stack([entrapped, phases.apparent, slope, highest, residual])


def _guide(saturation: Array) -> Indices:
    """Return a search index for a table: for each edge of the BINS, the row that starts the interval containing it."""
    return np.clip(np.searchsorted(saturation, np.linspace(0, 1, BINS + 1)) - 1, 0, len(saturation) - 2)


@inlined
def _memory(memories: Array, cell: int) -> Memory:
    return memories[cell, 0], memories[cell, 1], memories[cell, 2], memories[cell, 3], memories[cell, 4]


@inlined
def _row(table: Array, guide: Indices, saturation: float) -> int:
    """Return the row that starts the interval of a soil's table that contains a saturation."""
    place = int(min(max(saturation * BINS, 0.0), BINS - 1.0)) if saturation == saturation else 0
    first, last = guide[place], guide[place + 1]
    while last > first:
        middle = (first + last + 1) // 2
        if table[middle, SATURATION] < saturation:
            first = middle
        else:
            last = middle - 1
    return first


@inlined
def _read(table: Array, row: int, column: int, saturation: float) -> tuple[float, float]:
    """Interpolate a column linearly between `row` and the next row. Return the value and its slope."""
    slope = (table[row + 1, column] - table[row, column]) / (table[row + 1, SATURATION] - table[row, SATURATION])
    return table[row + 1, column] + slope * (saturation - table[row + 1, SATURATION]), slope


@inlined
def _entrapped(memory: Memory, apparent: float, napl: float) -> tuple[float, float, float]:
    """Return the entrapped saturation, and its derivatives with respect to `apparent` and `napl`.

    It rises and falls with the apparent water saturation, between none and all of the NAPL.
    """
    entrapped = memory[0] + memory[2] * (apparent - memory[1])
    if entrapped <= 0:
        return 0.0, 0.0, 0.0
    return (entrapped, memory[2], 0.0) if entrapped < napl else (napl, 0.0, 1.0)


@inlined
def _clean_share(napl: float) -> tuple[float, float]:
    """Return the blending weight of the curves of clean soil, and its derivative with respect to the NAPL saturation.

    The weight falls smoothly from 1 with no NAPL to 0 at the saturation WETTING.
    """
    way = lesser(napl / WETTING, 1.0)
    return (1 - way) ** 2 * (1 + 2 * way), -6 * way * (1 - way) / WETTING


@inlined
def _gap(table: Array, row: int, liquid: float, napl: float) -> tuple[float, float, float]:
    """Return the blending correction (h_aw − h_nw − h_an) × `_clean_share`, at the total `liquid` saturation.

    It makes the capillary heads add up to that of clean soil as the NAPL vanishes. Its derivatives with respect to
    `liquid` and `napl` are returned too.
    """
    if napl >= WETTING:
        return 0.0, 0.0, 0.0
    gap, slope = _read(table, row, AIR_WATER, liquid)
    for column in (NAPL_WATER, AIR_NAPL):
        part, part_slope = _read(table, row, column, liquid)
        gap, slope = gap - part, slope - part_slope
    share, fading = _clean_share(napl)
    return share * gap, share * slope, fading * gap


@inlined
def _suction(table: Array, guide: Indices, memory: Memory, apparent: float, napl: float) -> tuple[float, float, float]:
    """Return the water's suction where there is gas, and its derivatives with respect to `apparent` and `napl`."""
    entrapped, by_apparent, by_napl = _entrapped(memory, apparent, napl)
    liquid = min(apparent + (napl - entrapped), 1.0)
    lower = _row(table, guide, apparent)
    inner, inner_slope = _read(table, lower, NAPL_WATER, apparent)
    row = lower if liquid == apparent else _row(table, guide, liquid)
    outer, outer_slope = _read(table, row, AIR_NAPL, liquid)
    gap, gap_slope, fading = _gap(table, row, liquid, napl)
    if table[row, BULGE] != 0 or table[row + 1, BULGE] != 0:
        # The part of the gap that comes from straightening h_nw is read at the apparent saturation. Otherwise the
        # suction of a sand would rise with that saturation.
        (near, near_slope), (far, far_slope) = _read(table, lower, BULGE, apparent), _read(table, row, BULGE, liquid)
        share, share_slope = _clean_share(napl)
        gap, fading = gap + share * (near - far), fading + share_slope * (near - far)
        inner_slope, gap_slope = inner_slope + share * near_slope, gap_slope - share * far_slope
    outer_slope += gap_slope
    return inner + outer + gap, inner_slope + outer_slope * (1 - by_apparent), outer_slope * (1 - by_napl) + fading


@kernel
def _suctions(table: Array, guides: Indices, kinds: Indices, memories: Array, water: Array, saturation: Array) -> Array:
    """Return each cell's suction at these saturations of `water` and NAPL; NaN with no gas, or below the table."""
    suctions = np.full(len(kinds), np.nan)
    for cell in range(len(kinds)):
        guide, memory, napl = guides[kinds[cell]], _memory(memories, cell), saturation[cell]
        if table[guide[0], SATURATION] < water[cell] < 1 - napl:
            entrapped = (memory[0] + memory[2] * (water[cell] - memory[1])) / (1 - memory[2])
            apparent = water[cell] + min(max(entrapped, 0.0), napl)
            suctions[cell] = _suction(table, guide, memory, apparent, napl)[0]
    return suctions


@inlined
def _clean(table: Array, guide: Indices, guess: float, suction: float) -> float:
    """Return the saturation of clean soil at a suction that lies within its table.

    The search starts at the row of `guess`, since most cells are clean and stay in their row.
    """
    first = last = _row(table, guide, guess)
    reach = 1
    while table[first, AIR_WATER] <= suction:
        first, last, reach = max(first - reach, guide[0]), first - 1, 2 * reach
    while table[last + 1, AIR_WATER] > suction:
        first, last, reach = last + 1, min(last + reach, guide[BINS]), 2 * reach
    while last > first:
        middle = (first + last + 1) // 2
        first, last = (middle, last) if table[middle, AIR_WATER] > suction else (first, middle - 1)
    way = (suction - table[first + 1, AIR_WATER]) / (table[first, AIR_WATER] - table[first + 1, AIR_WATER])
    return table[first + 1, SATURATION] + way * (table[first, SATURATION] - table[first + 1, SATURATION])


@inlined
def _apparent(
    table: Array, guide: Indices, memory: Memory, guess: float, suction: float, napl: float
) -> tuple[float, float, float]:
    """Solve for the apparent water saturation. Return it, and its derivatives with respect to `suction` and `napl`.

    With NAPL and gas, the method is Newton's from `guess`, safeguarded by bisection.
    """
    if napl == 0 and table[guide[BINS] + 1, AIR_WATER] < suction < table[guide[0], AIR_WATER]:
        apparent = _clean(table, guide, guess, suction)
        _, slope, napl_slope = _suction(table, guide, memory, apparent, napl)
        slope = min(slope, -1e-300)
        return apparent, 1 / slope, -napl_slope / slope
    low, high, by_napl = table[guide[0], SATURATION], 1 - napl, -1.0
    entrapped = memory[0] + memory[2] * (high - memory[1])
    if entrapped > 0:
        high, by_napl = high + entrapped / (1 - memory[2]), -1 / (1 - memory[2])
        if high >= 1:
            high, by_napl = 1.0, 0.0
    if high <= low or suction <= _suction(table, guide, memory, high, napl)[0]:
        return high, 0.0, by_napl  # no gas
    apparent = guess if low < guess < high else (low + high) / 2
    for _ in range(100):
        value, slope, napl_slope = _suction(table, guide, memory, apparent, napl)
        low, high = (apparent, high) if value > suction else (low, apparent)
        # Far from the root, the step is taken on logarithms, since the dry end of the curve is like a power law.
        later = apparent - (value - suction) / slope
        if not 0.5 * suction < value < 2 * suction and value > 0:
            later = apparent * (suction / value) ** (value / (slope * apparent))
        if high - low <= 4e-16 * high:
            break
        if abs(later - apparent) <= 1e-12 * apparent:  # the tables are piecewise linear, so this step is exact
            apparent = min(max(later, low), high)
            break
        apparent = later if low < later < high else np.sqrt(low * high) if low < 1e-3 * high else (low + high) / 2
    slope = min(slope, -1e-300)
    return apparent, 1 / slope, -napl_slope / slope


@inlined
def _napl_permeability(
    table: Array, guide: Indices, law: tuple[float, float], liquid: float, mobile: float
) -> tuple[float, float, float]:
    """Return the NAPL's kr, and its derivatives with respect to the total `liquid` and the `mobile` NAPL saturation.

    `law` is Parker and Lenhard's (p, q), or zeros for Stone's second model.
    """
    below = liquid - mobile
    top, bottom = _row(table, guide, liquid), _row(table, guide, below)
    upper, upper_slope = _read(table, top, BESIDE_GAS, liquid)
    lower, lower_slope = _read(table, bottom, BESIDE_WATER, below)
    if law[1] > 0:
        if upper <= lower:
            return 0.0, 0.0, 0.0
        value = mobile ** law[0] * (upper - lower) ** law[1]
        by_gap = law[1] * value / (upper - lower)
        return value, by_gap * (upper_slope - lower_slope), law[0] * value / mobile + by_gap * lower_slope
    # Stone's second model, normalised so that it reproduces both two-phase tables.
    most = table[guide[0], BESIDE_WATER]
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
    guides: Indices,
    laws: Array,
    kinds: Indices,
    scales: Array,
    memories: Array,
    guess: Array,
    pressure_head: Array,
    saturation: Array,
) -> tuple[Array, Array]:
    """Return the fields of `Phases` as two arrays: the four that have derivatives, and the other four."""
    values, rest = np.empty((4, 3, len(kinds))), np.empty((4, len(kinds)))
    _fill(table, guides, laws, kinds, scales, memories, guess, pressure_head, saturation, values, rest)
    return values, rest


@inlined
def _fill(
    table: Array,
    guides: Indices,
    laws: Array,
    kinds: Indices,
    scales: Array,
    memories: Array,
    guess: Array,
    pressure_head: Array,
    saturation: Array,
    values: Array,
    rest: Array,
) -> None:
    """Fill `values` and `rest` with the fields of `Phases`, and update the `guess` of the apparent saturations."""
    for cell in range(len(kinds)):
        guide, scale, napl = guides[kinds[cell]], scales[cell], saturation[cell]
        law, last = (laws[kinds[cell], 0], laws[kinds[cell], 1]), guide[BINS] + 2
        memory, suction = _memory(memories, cell), -pressure_head[cell] / scale
        apparent, by_suction, by_napl = _apparent(table, guide, memory, guess[cell], suction, napl)
        guess[cell] = apparent
        entrapped, held_by_apparent, held_by_napl = _entrapped(memory, apparent, napl)
        water, liquid = apparent - entrapped, min(apparent + (napl - entrapped), 1.0)
        liquid = liquid if by_suction else 1.0
        row = _row(table, guide, water)
        water_kr, water_kr_slope = _read(table, row, WATER_KR, water)
        row = row if entrapped == 0 else _row(table, guide, apparent)
        capillary, capillary_slope = _read(table, row, NAPL_WATER, apparent)
        # The blending correction goes to h_nw if it is negative, and otherwise to h_an. Either way the NAPL's pressure
        # rises as more NAPL comes in.
        row = row if napl == 0 else _row(table, guide, liquid)
        gap, gap_slope, fading = _gap(table, row, liquid, napl)
        (bend, bend_slope), (clean, clean_slope) = _read(table, row, BEND, liquid), _clean_share(napl)
        bent = 1 + clean * bend
        if gap > 0:
            gap = gap_slope = fading = 0.0
        # Well below the top of the capillary fringe nothing is blended, so a NAPL meets the full entry pressure.
        entry, deepening = table[last - 1], 0.0
        widest, depth = entry[NAPL_WATER] + entry[AIR_NAPL] - entry[AIR_WATER], entry[AIR_WATER] - suction
        if widest > 0 and depth > 0:
            share, deepening = max(1 - depth / widest, 0.0), -gap / widest * (depth < widest)
            gap, gap_slope, fading = share * gap, share * gap_slope, share * fading

        # The larger of the entrapped and the residual NAPL is immobile. None is residual while the saturation is at its
        # highest so far.
        mobile, stretch = napl - entrapped, 0.0
        if napl < memory[3] and (napl - memory[4]) * memory[3] < mobile * (memory[3] - memory[4]):
            stretch = memory[3] / (memory[3] - memory[4])
            mobile = stretch * (napl - memory[4])
        napl_kr = by_liquid = by_mobile = 0.0
        if mobile > STILL:
            napl_kr, by_liquid, by_mobile = _napl_permeability(table, guide, law, liquid, mobile - STILL)

        values[0, 0, cell], values[1, 0, cell], values[3, 0, cell] = water, water_kr * bent, napl_kr
        values[2, 0, cell] = pressure_head[cell] + scale * (capillary + gap)
        for place, own, moved in ((1, 0.0, -by_suction / scale), (2, 1.0, by_napl)):
            held = held_by_apparent * moved + held_by_napl * own
            filled = moved + own - held
            values[0, place, cell] = moved - held
            bending = clean * bend_slope * filled + clean_slope * bend * own
            values[1, place, cell] = water_kr_slope * (moved - held) * bent + water_kr * bending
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
