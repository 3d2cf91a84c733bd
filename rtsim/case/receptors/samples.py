"""Reading samples of a stream, and fitting the seepage that explains them."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy.special import chdtri

from rtsim.arrays import Array, Mask
from rtsim.case.measured.lab_values import ValueTable
from rtsim.case.receptors.fitted import Fitted, Sample
from rtsim.case.receptors.solutes import Solutes
from rtsim.case.receptors.stream import Inlet, Stream
from rtsim.case.schema.stream import Inverse
from rtsim.io.faults import Fault
from rtsim.io.inputs import File
from rtsim.io.tables.columns import lengths
from rtsim.receptors.channel import Channel
from rtsim.receptors.dilution import Seepage, passing
from rtsim.receptors.inversion import invert
from rtsim.screening.base.model import FARTHEST, Place

PLACES = {"x": ("x", "distance", "chainage"), "y": ("y", "offset"), "date": ("date", "sample date", "sampling date")}
EXPECTED = "a column x, perhaps y, and a column for each species; or columns variable and value"
MOST_SAMPLES, MOST_STRETCHES = 2000, 60
FLOOR = 0.1  # a value below this share of its species' highest has the same error as a value at that share
SEEN = 0.5  # a sample is sensitive to a stretch if it gets at least this share of the cross-section's mean from it


def _read(file: File, given: Inverse, solutes: Solutes, channel: Channel) -> list[Sample]:
    """Read the table of samples. A sample with no y is taken to be from the middle of the stream."""
    table = ValueTable(file, given, solutes.species, PLACES, {"x"}, EXPECTED)
    axes, samples = [table.columns[axis] for axis in "xy" if axis in table.columns], []
    places = lengths(table.sheet, axes, solutes.length, blanks=axes[1:])
    for row, (x, *across) in zip(table.sheet.rows, places.tolist(), strict=True):
        y = across[0] if across and not np.isnan(across[0]) else channel.width / 2
        if not 0 <= y <= channel.width * (1 + 1e-6):
            message = f"is outside the stream; y runs from 0 at the plume's bank to {channel.width / solutes.length:g}"
            raise table.sheet.fault(row, axes[1], message)
        name = table.cell(row, "name") or f"{x / solutes.length:.10g}, {y / solutes.length:.10g}"
        for variable, relation, value in table.values(row):
            if relation == ">":
                table.left["values that are only known to be over a limit", name] += 1
            else:
                place = Place(name, "point", x, min(y, channel.width))
                samples.append(Sample(place, solutes.names.index(variable), relation, value))
    if not 0 < len(samples) <= MOST_SAMPLES:
        raise Fault("", f"has {len(samples):,} values of the case's species; it needs 1 to {MOST_SAMPLES:,}")
    file.warnings.extend(table.warnings())
    if not channel.mixed and (len(axes) == 1 or np.isnan(places).any()):
        file.warnings.append("Samples with no y are taken to be from the middle of the stream.")
    if len({table.cell(row, "date") for row in table.sheet.rows} - {""}) > 1:
        file.warnings.append("The samples are of several dates, but all are fitted with one flow and one seepage.")
    return samples


def _stretches(given: Inverse, samples: list[Sample], sides: tuple[float, float], length: float) -> list[Seepage]:
    """Return the stretches whose loads are fitted: those between the given `edges`, or else between the samples' x."""
    x = [one.place.x for one in samples]
    edges = np.array(given.edges) * length if given.edges else np.unique(x)
    if not 1 < len(edges) <= MOST_STRETCHES + 1:
        advice = f"give up to {MOST_STRETCHES} stretches, like edges = [0, 50, 150]"
        raise Fault("stream.inverse.edges", f"is missing, and the samples are from {len(edges)} values of x; {advice}")
    if np.ptp([*edges, *x]) > FARTHEST:
        raise Fault("stream.inverse", "reaches over 100 km; x is the distance down the stream, so check its unit")
    return [Seepage(*ends, *sides) for ends in pairwise(edges.tolist())]


def _seen(channel: Channel, stretches: list[Seepage], rate: float, x: Array, matrix: Array) -> Mask:
    """Return a mask of the stretches to which at least one sample is sensitive.

    Any other stretch could take any load, and would spoil the total. `matrix` has the concentration per unit load by
    sample and stretch, `x` has the samples' positions, and `rate` is that of volatilisation.
    """
    means = np.transpose([passing(channel, one, rate, x) for one in stretches])
    return np.asarray(((means > 0.05) & (matrix * channel.discharge >= SEEN * means)).any(axis=0))


def with_fitted(known: Stream, given: Inverse, solutes: Solutes, sides: tuple[float, float]) -> Stream:
    """Return the `known` stream with further seepages, whose loads are fitted to the samples species by species.

    `sides` is the range of y [m] over which those seepages enter.
    """
    if known.fed:
        raise Fault("stream.inverse", "cannot be combined with a seepage that comes from the model; keep one")
    channel, count = known.channel, len(known.seepages)
    with solutes.inputs.file(given.file, "stream.inverse.file") as file:
        samples = _read(file, given, solutes, channel)
    stretches = _stretches(given, samples, sides, solutes.length)
    stream, kinds = replace(known, seepages=known.seepages + stretches), np.array([one.species for one in samples])
    gauges = stream.gauges([one.place for one in samples])[kinds, :, range(len(samples))]
    matrix, modelled = gauges[:, count:], known.background[kinds] + (gauges[:, :count] * known.fixed[kinds]).sum(axis=1)
    loads = np.full((3, len(solutes.names), len(stretches) + 1), np.nan)
    for species in np.unique(kinds).tolist():
        name, rows = solutes.names[species], np.flatnonzero(kinds == species)
        x, values, below = np.array([(one.place.x, one.value, one.relation == "<") for one in samples])[rows].T
        # A non-detect is anywhere between zero and its limit, so it counts as half the limit, ± at least as much.
        values = np.nan_to_num(values) / (1 + below)
        errors = np.maximum(given.error * np.maximum(values, FLOOR * values.max()), below * values)
        seen = _seen(channel, stretches, known.rates[species], x, matrix[rows])
        if not seen.any() or not errors.all():
            why = "all are upstream of it, or too near to have felt it" if errors.all() else "none has a value or limit"
            raise Fault("stream.inverse", f"no sample of {name} responds to any stretch of seepage, since {why}")
        found = invert(matrix[rows][:, seen], values - modelled[rows], errors)
        loads[:, species, np.append(seen, True)] = found[:3]
        modelled[rows] += matrix[rows][:, seen] @ found.best[:-1]
        if not seen.all():
            starts = ", ".join(f"{stretches[at].start / solutes.length:g}" for at in np.flatnonzero(~seen))
            solutes.warnings.append(
                f"No sample of {name} shows the stretches that start at x = {starts}, so any seepage there is missing "
                "from the results. Sample further downstream."
            )
        if found.misfit > chdtri(max(len(rows) - np.count_nonzero(found.best[:-1]), 1), 0.01):
            solutes.warnings.append(
                f"No seepage explains the samples of {name} within their error (χ² = {found.misfit:.3g} for "
                f"{len(rows)}). Check the background, the volatilisation and the edges."
            )
    return replace(
        stream,
        fixed=np.hstack([known.fixed, np.nan_to_num(loads[0, :, :-1])]),
        inlets=[*known.inlets, Inlet(slice(count, None))],
        fitted=Fitted(samples, modelled, stretches, *loads),
    )
