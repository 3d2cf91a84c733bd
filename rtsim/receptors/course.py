"""Time integration of the dynamic ecosystem.

The model is advanced as far as the concentrations in its water are known, and keeps its last year and its budgets.
"""

import math
import warnings
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rtsim.arrays import Array, Indices
from rtsim.errors import ConvergenceError
from rtsim.io.units import YEAR
from rtsim.receptors import community as model
from rtsim.receptors.community import BIOMASS_LINES, CHEMICAL_LINES, Community, Drive
from rtsim.receptors.forcing import Forcing

TOLERANCE = 1e-7
SAMPLE = YEAR / 365  # s: the interval between samples
FAINT = 1e-3  # the smallest denominator of a relative error, as a fraction of the value's maximum over the run
MOST_KEPT = 3000  # the most sample times that are kept over the whole run
Samples = dict[str, Array]  # named outputs, each with time as its first axis


@dataclass(frozen=True, eq=False)
class Dynamics:
    """The definition of a dynamic ecosystem run: its parameters, forcing, initial biomass and end time [s]."""

    community: Community
    forcing: list[Forcing]  # in the order of the forcing's rows in the module `community`
    biomass: Array  # before the spin-up
    spin_up: int  # years
    end: float
    tolerance: float = TOLERANCE

    def drive(self, times: Array, added: Array) -> Drive:
        """Return the forcing from the first to the last of `times`.

        `added` has a row for each time, with the groundwater model's additions to the water concentration, the load and
        the pore-water concentration of each species.
        """
        inside = (one.times[slice(*np.searchsorted(one.times, times[[0, -1]]))] for one in self.forcing)
        knots = np.unique(np.concatenate([times, *inside]))
        values = np.array([np.interp(knots, one.times, one.values) for one in self.forcing])
        values[model.WATERS :] += [np.interp(knots, times, column) for column in added.T]
        if len(knots) == 1:
            knots, values = np.append(knots, knots + 1), np.tile(values, 2)
        cycles = np.array([[one.amplitude, one.peak] for one in self.forcing[: model.WATERS]])
        return Drive(knots, np.ascontiguousarray(values.T), np.ascontiguousarray(cycles.T))

    def integrate(self, state: Array, times: Array, drive: Drive, water: Array) -> Array:
        """Integrate from `state` at the first of `times`, and return the state at each. Raises ConvergenceError.

        `water` is each species' highest concentration so far, which scales the absolute tolerance of its burdens.
        """
        if len(times) == 1:
            return state[None]
        from scipy.integrate import odeint

        chemical, traits = self.community.chemical, self.community.traits
        held = water[:, None] * chemical[model.UPTAKE] / chemical[model.RELEASE] * self.biomass / traits[model.DRY]
        # The budget lines follow from the other unknowns, so a huge tolerance keeps them out of the error control.
        sizes = np.concatenate([self.biomass, self.biomass, held.ravel() + 1e-100])
        least = np.append(1e-5 * self.tolerance * sizes, np.full(len(state) - len(sizes), 1e6 * sizes.sum()))
        elapsed, arguments = times - times[0], (times[0], *self.community, *drive)
        bends = elapsed[np.unique(_nearest(times, drive.knots))]  # no step crosses a knot, so no pulse is missed
        with warnings.catch_warnings(action="ignore"):
            states, record = odeint(
                model.slopes, state, elapsed, arguments, model.jacobian, col_deriv=True, full_output=True,
                rtol=self.tolerance, atol=least, tcrit=bends[bends > 0], mxstep=20_000, tfirst=True,
            )  # fmt: skip
        if record["message"] != "Integration successful." or not np.isfinite(states).all():
            advice = "Look for a concentration, a rate or a toxicity value that is out by many orders of magnitude."
            raise ConvergenceError(f"no convergence for the ecosystem. {advice}")
        return np.asarray(states)

    def opening(self, biomass: Array) -> Array:
        """Return an initial state with the given biomass, no chemical and empty budgets."""
        count = self.community.species.shape[1]
        rest = count * len(biomass) + len(BIOMASS_LINES) + count * len(CHEMICAL_LINES)
        return np.concatenate([biomass, biomass, np.zeros(rest)])

    def clean_year(self, count: int) -> "Year":
        """Return `count` placeholder samples at time zero, with the biomass before the spin-up and no burdens.

        They show which results a run will have, without integrating.
        """
        drive, times = self.drive(np.zeros(1), np.zeros((1, len(self.forcing) - model.WATERS))), np.zeros(count)
        samples = self.samples(times, np.tile(self.opening(self.biomass), (count, 1)), drive)
        return Year(samples, samples, samples)

    def samples(self, times: Array, states: Array, drive: Drive) -> Samples:
        """Return the named outputs of the model for the `states` at the given times.

        "baf" is the bioaccumulation factor. "similarity" is the Bray-Curtis similarity of the living biomass to the
        control.
        """
        traits, _, chemical, _, species, reach = self.community
        forcing, water, residues, harm = model.diagnose(times, states, traits, chemical, species, reach, tuple(drive))
        biomass, control = np.split(states[:, : 2 * len(self.biomass)], 2, axis=1)
        residues = np.maximum(residues, 0.0)  # after flushing, a residue may be negative within the tolerance
        shared = 2 * np.minimum(biomass, control)[:, 1:].sum(axis=1) / (biomass + control)[:, 1:].sum(axis=1)
        with np.errstate(divide="ignore", invalid="ignore"):
            factors = np.where(water[:, 0, :, None] > 0, residues / water[:, 0, :, None], np.nan)
        samples = {"time": times, "forcing": forcing, "water": water[:, 0], "pore_water": water[:, 1]}
        samples |= {"biomass": biomass, "control": control, "similarity": shared, "residue": residues, "baf": factors}
        return samples | dict(
            zip(("toxic_units", "growth", "reproduction", "death"), harm.transpose(1, 0, 2), strict=True)
        )

    @cached_property
    def settled(self) -> Array:
        """The biomass after the spin-up, which repeats the first year's forcing `spin_up` times with clean water."""
        biomass, species = self.biomass, self.community.species.copy()
        species[model.INFLOW], count = 0.0, species.shape[1]
        forcing = [*self.forcing[: model.WATERS], *[Forcing.constant(0.0)] * (3 * count)]
        clean = replace(self, forcing=forcing, community=self.community._replace(species=species))
        drive = clean.drive(np.array([0.0, YEAR]), np.zeros((2, 3 * count)))
        for _ in range(self.spin_up * int(self.community.reach[model.GROWS])):
            biomass = clean.integrate(self.opening(biomass), drive.knots, drive, np.zeros(count))[-1, : len(biomass)]
        return biomass


class Year(NamedTuple):
    """The samples at some times, with their means and maxima over the year before each time.

    In the first year, the means and maxima are over the run so far.
    """

    now: Samples
    mean: Samples
    highest: Samples


class Course:
    """One run of the dynamic ecosystem, which is advanced in step with a groundwater model."""

    def __init__(self, dynamics: Dynamics) -> None:
        self.dynamics, self._groups, self._count = dynamics, len(dynamics.biomass), dynamics.community.species.shape[1]
        self.state = dynamics.opening(dynamics.settled)
        self.times, self.added = np.zeros(0), np.zeros((0, 3 * self._count))  # the arguments of `advance` so far
        self.water = np.zeros(self._count)  # each species' highest concentration in the water or pore water so far
        self.passed = np.zeros(self._count)  # the moles that the stream has carried
        self.last_year: Samples = {}
        self.kept: Samples = {}

    def advance(self, times: Array, added: Array) -> Year:
        """Integrate to the increasing `times`, and return the samples there with their yearly means and maxima.

        `added` is as for `Dynamics.drive`. The first row of the first call also applies from time zero.
        """
        dynamics, start = self.dynamics, self.times[-1] if len(self.times) else 0.0
        span = np.append(start, times), np.vstack([self.added[-1:] if len(self.times) else added[:1], added])
        drive = dynamics.drive(*span)
        self.times, self.added = np.append(self.times, times), np.vstack([self.added, added])
        days = np.arange(math.ceil(start / SAMPLE), math.floor(times[-1] / SAMPLE) + 1)
        moments = np.unique(np.concatenate([drive.knots, days * SAMPLE, times - YEAR]).clip(start, times[-1]))
        moments = moments[np.append(True, np.diff(moments) > 1e-6)]
        highest = dynamics.samples(moments, np.tile(self.state, (len(moments), 1)), drive)
        self.water = np.max([self.water, highest["water"].max(axis=0), highest["pore_water"].max(axis=0)], axis=0)
        states = dynamics.integrate(self.state, moments, drive, self.water)
        self.state, new = states[-1], dynamics.samples(moments, states, drive)
        self.passed = self.passed + _integral(moments, new["water"] * new["forcing"][:, [model.FLOW]])[-1]

        # Keep every day of a run of up to two years, every fifth day of a longer one, and fewer beyond about forty.
        stride = max(math.ceil(dynamics.end / SAMPLE / MOST_KEPT), 5 if dynamics.end > 2 * YEAR else 1)
        wanted = np.append(days[days % stride == 0] * SAMPLE, [dynamics.end] * int(times[-1] >= dynamics.end))
        wanted = wanted[wanted > (self.kept["time"][-1] + 1e-3 if self.kept else -1)]
        self.kept = _joined(self.kept, new, np.unique(_nearest(moments, wanted)))
        known = _joined(self.last_year, new, slice(bool(self.last_year), None))
        first = max(int(np.searchsorted(known["time"], times[-1] - YEAR + 1e-3)) - 1, 0)
        self.last_year = {name: values[first:] for name, values in known.items()}
        return _years(known, times)

    def error(self) -> float:
        """Estimate the integration error by repeating the run at 100 times the tolerance.

        Return the largest relative change in the last year's mean biomass and residues.
        """
        rough, errors = Course(replace(self.dynamics, tolerance=100 * self.dynamics.tolerance)), []
        rough.advance(self.times, self.added)
        for key in ("biomass", "residue"):
            own, other = self.final().mean[key][0], rough.final().mean[key][0]
            least = FAINT * self.kept[key].max(axis=0) + 1e-100
            errors.append((np.abs(own - other) / np.maximum(own, least)).max())
        return float(max(errors))

    def balance_errors(self) -> list[float]:
        """Return the imbalance of each budget in `books`, relative to half the sum of its gains and losses."""
        return [
            abs(last - first - sum(gains.values())) / max(sum(map(abs, gains.values())) / 2, 1e-100)
            for gains, first, last in self.books()
        ]

    def final(self) -> Year:
        """Return the samples at the latest time, with their means and maxima over the last year."""
        return _years(self.last_year, self.times[-1:])

    def books(self) -> list[tuple[dict[str, float], float, float]]:
        """Return the budgets per m², for the biomass and then for each species.

        Each has the cumulative gain of each line, the initial amount and the present amount.
        """
        groups, count = self._groups, self._count
        ends = count * groups, count * groups + len(BIOMASS_LINES)
        burdens, of_biomass, of_species = np.split(self.state[2 * groups :], ends)
        masses = float(self.dynamics.settled.sum()), float(self.state[:groups].sum())
        result = [(dict(zip(BIOMASS_LINES, of_biomass.tolist(), strict=True)), *masses)]
        for lines, held in zip(of_species.reshape(count, -1), burdens.reshape(count, -1), strict=True):
            result.append((dict(zip(CHEMICAL_LINES, lines.tolist(), strict=True)), 0.0, float(held.sum())))
        return result

    def depletion(self) -> Array:
        """Return each species' net uptake from the water, as a fraction of the moles that the stream has carried.

        It is zero if the biomass is fixed.
        """
        taken = np.array([gains["uptake"] + gains["release"] for gains, *_ in self.books()[1:]])
        area = self.dynamics.community.reach[model.AREA] * self.dynamics.community.reach[model.GROWS]
        return np.asarray(area * taken / np.where(self.passed > 0, self.passed, np.inf))

    def loss_rates(self) -> tuple[Array, Array]:
        """Return the first-order loss rates [1/s] from the water and from the bed, by time and species.

        The times are those of the last year. The water's rate is Q/V + Kv, for flushing and volatilisation. The bed's
        is k2 + kd + s, for release, decomposition and scour.
        """
        _, _, chemical, _, species, reach = self.dynamics.community
        flow, temperature = (self.last_year["forcing"][:, [row]] for row in (model.FLOW, model.TEMPERATURE))
        volume = reach[model.AREA] * reach[model.DEPTH] * flow ** reach[model.DEPTH_POWER]
        rotting = model.DECOMPOSITION * model.WARMING ** (temperature - model.WARM)
        return flow / volume + species[model.VOLATILISATION], chemical[
            model.RELEASE, :, 0
        ] + rotting + model.SCOUR * flow


def _nearest(known: Array, wanted: Array) -> Indices:
    """Return the index of the nearest of the sorted `known` values to each `wanted` value."""
    return np.asarray(np.searchsorted((known[1:] + known[:-1]) / 2, wanted))


def _joined(earlier: Samples, later: Samples, chosen: Indices | slice) -> Samples:
    """Return the `earlier` samples followed by the `chosen` times of the `later` ones."""
    return {name: np.concatenate([earlier.get(name, values[:0]), values[chosen]]) for name, values in later.items()}


def _integral(times: Array, values: Array) -> Array:
    """Return the cumulative integral of `values` over time, by the trapezoidal rule."""
    steps = np.diff(times).reshape(-1, *[1] * (values.ndim - 1))
    return np.concatenate([0 * values[:1], np.cumsum(steps * (values[1:] + values[:-1]) / 2, axis=0)])


def _years(known: Samples, times: Array) -> Year:
    """Return the `known` samples at `times`, with their means and maxima over the year before. Means skip NaN."""
    moments, year = known["time"], Year({}, {}, {})
    windows = [
        slice(first, last + 1)
        for first, last in zip(_nearest(moments, times - YEAR), _nearest(moments, times), strict=True)
    ]
    # The weights of the trapezoidal rule.
    weights = [
        np.convolve(np.diff(moments[own]), [1, 1]) if own.stop - own.start > 1 else np.ones(1) for own in windows
    ]
    for name, values in known.items():
        flat = values.reshape(len(values), -1)
        has, filled, shape = np.isfinite(flat), np.nan_to_num(flat), (len(times), *values.shape[1:])
        with np.errstate(invalid="ignore"):
            means = [shares @ filled[own] / (shares @ has[own]) for own, shares in zip(windows, weights, strict=True)]
        year.now[name], year.mean[name] = values[[own.stop - 1 for own in windows]], np.reshape(means, shape)
        year.highest[name] = np.reshape([filled[own].max(axis=0) for own in windows], shape)
    return year
