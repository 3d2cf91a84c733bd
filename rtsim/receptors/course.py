"""A community through time. It is advanced as far as its water is known, and keeps its last year and its books."""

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
SAMPLE = YEAR / 365
FAINT = 1e-3  # of a value's own highest: the error of a smaller one counts against this
MOST_KEPT = 3000  # times, over the whole run
Samples = dict[str, Array]  # each is by time first


@dataclass(frozen=True, eq=False)
class Dynamics:
    community: Community
    forcing: list[Forcing]  # by the rows of the model's
    biomass: Array  # before the spin-up
    spin_up: int  # years
    end: float
    tolerance: float = TOLERANCE

    def drive(self, times: Array, added: Array) -> Drive:
        """Over the span of some `times`, with what a model of the groundwater adds to the last rows at those."""
        inside = (one.times[slice(*np.searchsorted(one.times, times[[0, -1]]))] for one in self.forcing)
        knots = np.unique(np.concatenate([times, *inside]))
        values = np.array([np.interp(knots, one.times, one.values) for one in self.forcing])
        values[model.WATERS :] += [np.interp(knots, times, column) for column in added.T]
        if len(knots) == 1:
            knots, values = np.append(knots, knots + 1), np.tile(values, 2)
        cycles = np.array([[one.amplitude, one.peak] for one in self.forcing[: model.WATERS]])
        return Drive(knots, np.ascontiguousarray(values.T), np.ascontiguousarray(cycles.T))

    def integrate(self, state: Array, times: Array, drive: Drive, water: Array) -> Array:
        """The states at some times, from that at the first. `water` is the highest that each species has had."""
        if len(times) == 1:
            return state[None]
        from scipy.integrate import odeint

        chemical, traits = self.community.chemical, self.community.traits
        held = water[:, None] * chemical[model.UPTAKE] / chemical[model.RELEASE] * self.biomass / traits[model.DRY]
        # The books follow from the rest, and need no control of their own.
        sizes = np.concatenate([self.biomass, self.biomass, held.ravel() + 1e-100])
        least = np.append(1e-5 * self.tolerance * sizes, np.full(len(state) - len(sizes), 1e6 * sizes.sum()))
        elapsed, arguments = times - times[0], (times[0], *self.community, *drive)
        bends = elapsed[np.unique(_nearest(times, drive.knots))]  # no step passes one, so no short pulse is missed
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
        """A state with no chemical."""
        count = self.community.species.shape[1]
        rest = count * len(biomass) + len(BIOMASS_LINES) + count * len(CHEMICAL_LINES)
        return np.concatenate([biomass, biomass, np.zeros(rest)])

    def clean_year(self, count: int) -> "Year":
        """That many times, with the biomass before the spin-up and no chemical. It shows what a run will give."""
        drive, times = self.drive(np.zeros(1), np.zeros((1, len(self.forcing) - model.WATERS))), np.zeros(count)
        samples = self.samples(times, np.tile(self.opening(self.biomass), (count, 1)), drive)
        return Year(samples, samples, samples)

    def samples(self, times: Array, states: Array, drive: Drive) -> Samples:
        traits, _, chemical, _, species, reach = self.community
        forcing, water, residues, harm = model.diagnose(times, states, traits, chemical, species, reach, tuple(drive))
        biomass, control = np.split(states[:, : 2 * len(self.biomass)], 2, axis=1)
        residues = np.maximum(residues, 0.0)  # after a flushing, what is left is within the integrator's tolerance of 0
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
        """The biomass after the first year's weather has acted `spin_up` times on clean water."""
        biomass, species = self.biomass, self.community.species.copy()
        species[model.INFLOW], count = 0.0, species.shape[1]
        forcing = [*self.forcing[: model.WATERS], *[Forcing.constant(0.0)] * (3 * count)]
        clean = replace(self, forcing=forcing, community=self.community._replace(species=species))
        drive = clean.drive(np.array([0.0, YEAR]), np.zeros((2, 3 * count)))
        for _ in range(self.spin_up * int(self.community.reach[model.GROWS])):
            biomass = clean.integrate(self.opening(biomass), drive.knots, drive, np.zeros(count))[-1, : len(biomass)]
        return biomass


class Year(NamedTuple):
    """By time. Each is over the year before, or over the run so far if that is shorter."""

    now: Samples
    mean: Samples
    highest: Samples


class Course:
    """What a model of the groundwater adds is by time, and then by the model's rows for the waters."""

    def __init__(self, dynamics: Dynamics) -> None:
        self.dynamics, self._groups, self._count = dynamics, len(dynamics.biomass), dynamics.community.species.shape[1]
        self.state = dynamics.opening(dynamics.settled)
        self.times, self.added = np.zeros(0), np.zeros((0, 3 * self._count))  # all so far
        self.water = np.zeros(self._count)  # the highest so far
        self.passed = np.zeros(self._count)  # the moles that the stream has carried
        self.last_year: Samples = {}
        self.kept: Samples = {}

    def advance(self, times: Array, added: Array) -> Year:
        """To rising `times`. What is added at the very first of all holds from time zero on."""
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

        # Every day of a short run, every fifth of a longer one, and fewer still from forty years on.
        stride = max(math.ceil(dynamics.end / SAMPLE / MOST_KEPT), 5 if dynamics.end > 2 * YEAR else 1)
        wanted = np.append(days[days % stride == 0] * SAMPLE, [dynamics.end] * int(times[-1] >= dynamics.end))
        wanted = wanted[wanted > (self.kept["time"][-1] + 1e-3 if self.kept else -1)]
        self.kept = _joined(self.kept, new, np.unique(_nearest(moments, wanted)))
        known = _joined(self.last_year, new, slice(bool(self.last_year), None))
        first = max(int(np.searchsorted(known["time"], times[-1] - YEAR + 1e-3)) - 1, 0)
        self.last_year = {name: values[first:] for name, values in known.items()}
        return _years(known, times)

    def error(self) -> float:
        """The largest relative change of the last year's means, if the run is repeated at 100 times the tolerance."""
        rough, errors = Course(replace(self.dynamics, tolerance=100 * self.dynamics.tolerance)), []
        rough.advance(self.times, self.added)
        for key in ("biomass", "residue"):
            own, other = self.final().mean[key][0], rough.final().mean[key][0]
            least = FAINT * self.kept[key].max(axis=0) + 1e-100
            errors.append((np.abs(own - other) / np.maximum(own, least)).max())
        return float(max(errors))

    def balance_errors(self) -> list[float]:
        """Of each of the `books`, over half of all that it has gained and lost."""
        return [
            abs(last - first - sum(gains.values())) / max(sum(map(abs, gains.values())) / 2, 1e-100)
            for gains, first, last in self.books()
        ]

    def final(self) -> Year:
        return _years(self.last_year, self.times[-1:])

    def books(self) -> list[tuple[dict[str, float], float, float]]:
        """For the biomass and then each species, per m²: the gain by each line, and what is held at first and now."""
        groups, count = self._groups, self._count
        ends = count * groups, count * groups + len(BIOMASS_LINES)
        burdens, of_biomass, of_species = np.split(self.state[2 * groups :], ends)
        masses = float(self.dynamics.settled.sum()), float(self.state[:groups].sum())
        result = [(dict(zip(BIOMASS_LINES, of_biomass.tolist(), strict=True)), *masses)]
        for lines, held in zip(of_species.reshape(count, -1), burdens.reshape(count, -1), strict=True):
            result.append((dict(zip(CHEMICAL_LINES, lines.tolist(), strict=True)), 0.0, float(held.sum())))
        return result

    def depletion(self) -> Array:
        """Each species' net uptake from the water, as a share of what the stream has carried."""
        taken = np.array([gains["uptake"] + gains["release"] for gains, *_ in self.books()[1:]])
        area = self.dynamics.community.reach[model.AREA] * self.dynamics.community.reach[model.GROWS]
        return np.asarray(area * taken / np.where(self.passed > 0, self.passed, np.inf))

    def loss_rates(self) -> tuple[Array, Array]:
        """Through the last year, by species: the water's Q/V + Kv, and the bed's k2 + kd + s."""
        _, _, chemical, _, species, reach = self.dynamics.community
        flow, temperature = (self.last_year["forcing"][:, [row]] for row in (model.FLOW, model.TEMPERATURE))
        volume = reach[model.AREA] * reach[model.DEPTH] * flow ** reach[model.DEPTH_POWER]
        rotting = model.ROTTING * 1.047 ** (temperature - model.WARM)
        return flow / volume + species[model.VOLATILISATION], chemical[
            model.RELEASE, :, 0
        ] + rotting + model.SCOUR * flow


def _nearest(known: Array, wanted: Array) -> Indices:
    return np.asarray(np.searchsorted((known[1:] + known[:-1]) / 2, wanted))


def _joined(earlier: Samples, later: Samples, chosen: Indices | slice) -> Samples:
    return {name: np.concatenate([earlier.get(name, values[:0]), values[chosen]]) for name, values in later.items()}


def _integral(times: Array, values: Array) -> Array:
    steps = np.diff(times).reshape(-1, *[1] * (values.ndim - 1))
    return np.concatenate([0 * values[:1], np.cumsum(steps * (values[1:] + values[:-1]) / 2, axis=0)])


def _years(known: Samples, times: Array) -> Year:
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
