"""The record of the receptors through a run: their peaks, their time series and their tables."""

import math
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from rtsim.arrays import Array
from rtsim.case.receptors.assessment import Assessment, Receptors
from rtsim.case.receptors.ecosystem import Ecosystem
from rtsim.case.receptors.risk import Measure
from rtsim.case.receptors.solutes import Track
from rtsim.case.receptors.stream import Stream
from rtsim.core.state import Part, Variable
from rtsim.results import fit
from rtsim.results.accuracy import Accuracy, finite
from rtsim.results.receptors.ecosystem import EcosystemLog
from rtsim.results.receptors.mapping import StreamMap, stream_map
from rtsim.results.screening.scales import Scales
from rtsim.results.tables import TableWriter
from rtsim.results.thinning import is_crowded, thinned

if TYPE_CHECKING:
    from rtsim.receptors.course import Course

RISK = ("time", "name", "receptor", "variable", "pathway", "concentration", "unit")
RISK_VALUES = ("dose", "lifetime_dose", "risk", "hazard", "quotient")
DOSE = 1e-6 / 86400  # the size of 1 mg/(kg·day) in SI units
SMALL = 0.1  # the largest seepage that gives no warning, as a fraction of the stream's flow
LINEAR = 0.01  # the highest cancer risk that is still proportional to the dose
PLATEAU = 1e-4  # a value must rise by this share to be a new peak, so that a plateau dates from its start


class Peak(NamedTuple):
    """The maximum of a track, with the whole assessment at the time when the track first comes close to it.

    A track is the time series of one variable of a receptor. "Close" is within the fraction `PLATEAU`.
    """

    value: float
    assessment: Assessment
    at: int  # the index of that time in the assessment
    then: float  # the track's value at that time

    @classmethod
    def again(cls, value: float, assessment: tuple, at: int, then: float) -> "Peak":
        """Rebuild a peak from the plain tuples of a checkpoint."""
        times, tracks, *rest = assessment
        return cls(value, Assessment(times, [Track(*one) for one in tracks], *rest), at, then)

    @property
    def time(self) -> float | None:
        return self.assessment.times[self.at]


class ReceptorLog:
    """The peaks and thinned time series of all receptors in a run, and the writer of their tables.

    Thinning keeps the time series bounded, however many steps the run has.
    """

    STATE = (
        Variable("peaks", "peaks", load=lambda peaks: {key: Peak.again(*one) for key, one in peaks.items()}),
        Variable("curves", "_course"),
        Variable("highest_discharge", "_water", "m^3/s"),
        Variable("written_times", "_written", "s"),
        Part("risk.csv", "_risk"),
        Part("ecosystem", "living"),
    )

    def __init__(
        self, receptors: Receptors, folder: Path, files: ExitStack, course: "Course | None", resumed: bool = False
    ) -> None:
        """Open risk.csv if the case has risks, and leave it to `files` to close.

        `course` is the simulation of a dynamic ecosystem, if there is one.
        """
        self.receptors, self.scales, self._folder = receptors, Scales(receptors), folder
        self.living = EcosystemLog(receptors.ecosystem, course, self.scales) if receptors.ecosystem else None
        self.tracks: dict[tuple[str, str], Track] = {}  # by name and variable: the latest, kept for their kinds
        self.peaks: dict[tuple[str, str], Peak] = {}
        self.accuracy = Accuracy()  # known for a numerical run, once it has ended
        self.map: StreamMap | None = None
        self._rows: list[Array] = []  # each row has a time, and then the value of each track
        self._water, self._written = 0.0, set[float | None]()
        self._risk = None
        if receptors.risk is not None:
            table = TableWriter(folder / "risk.csv", *RISK, *RISK_VALUES, resumed=resumed)
            self._risk = files.enter_context(closing(table))

    @property
    def _course(self) -> Array | None:
        return np.array(self._rows) if self._rows else None

    @_course.setter
    def _course(self, rows: Array) -> None:
        self._rows = list(rows)

    def add(self, assessment: Assessment, outputs: Sequence[int]) -> None:
        """Update the peaks and time series with an assessment. `outputs` are the indices of its times to write."""
        self.tracks = {(track.name, track.variable): track for track in assessment.tracks}
        for key, track in self.tracks.items():
            values = np.nan_to_num(track.values, nan=-np.inf)
            highest, known = float(values.max()), self.peaks.get(key)
            if known is None or highest > known.then + PLATEAU * abs(known.then) or known.then == -np.inf:
                at = int(np.argmax(values >= highest - PLATEAU * abs(highest)))
                self.peaks[key] = Peak(highest, assessment, at, float(values[at]))
            elif highest > known.value:
                self.peaks[key] = known._replace(value=highest)
        if is_crowded(len(self._rows), len(self.tracks)):
            rows = np.array(self._rows)
            self._rows = list(rows[thinned(rows[:, 0], rows[:, 1:])])
        self._rows += [
            *np.column_stack([np.array(assessment.times, float), *(one.values for one in assessment.tracks)])
        ]
        self._water = max(self._water, assessment.water)
        for at in outputs:
            self.write(assessment, at)

    def write(self, assessment: Assessment, at: int) -> None:
        """Write the rows of risk.csv for the output time with index `at` in an assessment."""
        if self.receptors.risk:
            self._written.add(assessment.times[at])
            self._write_risk(assessment, at)

    def course(self, name: str, variable: str) -> tuple[Array, Array]:
        """Return the times and values of a track, in the case's units."""
        rows, track = np.array(self._rows), self.tracks[name, variable]
        column = rows[:, 1 + list(self.tracks).index((name, variable))]
        return rows[:, 0] / self.scales.duration, column / self.scales.size(track.kind, track.species)

    @property
    def steady(self) -> bool:
        return math.isnan(self._rows[0][0])

    @property
    def last_time(self) -> float | None:
        return None if self.steady else float(self._rows[-1][0])

    def worst(self, species: str) -> Peak:
        """Return the peak of a species in the stream: of its maximum, or else of its fully mixed concentration."""
        return self.peaks.get(("stream:maximum", species)) or self.peaks["stream:mixed", species]

    def _worst_for(self, ecosystem: Ecosystem) -> list[tuple[Assessment, int]]:
        """Return the time at which each species has its highest residue in any group, and last that of most toxicity.

        Each time is an assessment with an index into it.
        """
        variables = [*(name for *_, name in ecosystem.species), "toxic_units"]
        found = [
            [self.peaks[key] for at in ecosystem.places[1:] if (key := (at, one)) in self.peaks] for one in variables
        ]
        peaks = [max(own or found[0], key=lambda one: one.value) for own in found]
        return [(one.assessment, one.at) for one in peaks]

    def then(self, peak: Peak, name: str, variable: str) -> float:
        """Return the value of another track at the time of a peak, or NaN if there is no such track."""
        tracks = (one for one in peak.assessment.tracks if (one.name, one.variable) == (name, variable))
        return next((float(one.values[peak.at]) for one in tracks), math.nan)

    def exposures(self) -> Iterator[tuple[Measure, str, Peak]]:
        """Yield each risk measure with each place where it is assessed, and its peak there."""
        for measure in self.receptors.risk.measures if self.receptors.risk else ():
            yield from ((measure, name, self.peaks[name, measure.variable]) for name in measure.at)

    def parts(
        self, receptor: str, name: str, assessment: Assessment, at: int
    ) -> Iterator[tuple[str, str, float, str, list[float]]]:
        """Yield the contributions to a receptor's risk, hazard or quotient at the place `name`.

        Each is a species, a pathway, a concentration, its unit, and the values for the columns `RISK_VALUES`.
        """
        risk, scales, nothing = self.receptors.risk, self.scales, math.nan
        assert risk is not None
        for _, _, pathways, exposure in (one for one in risk.people if one.name == receptor):
            cancer = np.where(exposure.slope_factor > 0, exposure.risk, nothing)
            hazard = np.where(np.isfinite(exposure.reference_dose), exposure.hazard, nothing)
            values = np.stack([exposure.dose / DOSE, exposure.lifetime_dose / DOSE, cancer, hazard], axis=-1)
            for species, column in np.argwhere(exposure.intake > 0).tolist():
                label, way = list(pathways.items())[column]
                moles = assessment.concentrations[way.origin or name][at, species]
                shown = moles / scales.size(way.kind, species), scales.unit(way.kind)
                yield (
                    risk.names[species],
                    label,
                    *shown,
                    [*(moles * risk.molar_masses[species] * values[species, column]), nothing],
                )
        for measure in (one for one in risk.measures if one.variable == f"quotient:{receptor}"):
            for species in np.flatnonzero(measure.weights[None]).tolist():
                moles = assessment.concentrations[name][at, species]
                shown = moles / scales.size("concentration", species), scales.unit("concentration")
                yield risk.names[species], "", *shown, [*[nothing] * 4, moles * measure.weights[None][species]]

    def _write_risk(self, assessment: Assessment, at: int) -> None:
        risk, time = self.receptors.risk, self.scales.time(assessment.times[at])
        assert risk is not None and self._risk is not None
        for receptor, places in {one.receptor: one.at for one in risk.measures}.items():
            for name in places:
                for row in self.parts(receptor, name, assessment, at):
                    self._risk.add(time, name, receptor, *row[:-1], *row[-1])

    def finish(self) -> None:
        """Write the risks at their peak times, and the tables of the ecosystem, the stream and its samples."""
        for time, peak in sorted({peak.time: peak for *_, peak in self.exposures()}.items()):
            if time not in self._written:
                self._write_risk(peak.assessment, peak.at)
        if self.living is not None:
            self.living.finish(self._folder, self._worst_for(self.living.ecosystem))
        if (stream := self.receptors.stream) is None:
            return
        worst = [self.worst(name) for name in stream.names]
        loads = np.array([peak.assessment.loads[peak.at, species] for species, peak in enumerate(worst)])
        over = [
            self.then(peak, "stream:over_standard", f"{name}:last")
            for name, peak in zip(stream.names, worst, strict=True)
        ]
        self.map = stream_map(stream, loads, over)
        self.map.write(self._folder / "stream.csv", stream.names, [peak.time for peak in worst], self.scales)
        if stream.fitted is not None:
            fit.write_pairs(self._folder / "fit.csv", self.pairs())

    def pairs(self) -> list[fit.Pair]:
        """Pair each sample of the stream with the modelled concentration."""
        stream, unit, result = self.receptors.stream, self.scales.unit("concentration"), []
        if stream is not None and stream.fitted is not None:
            for (place, species, relation, value), modelled in zip(
                stream.fitted.samples, stream.fitted.modelled, strict=True
            ):
                shown = np.array([value, modelled]) / self.scales.size("concentration", species)
                result.append(
                    fit.Pair.of(None, place.name, stream.names[species], relation, shown[0], float(shown[1]), unit)
                )
        return result

    def verdict(self, name: str, variable: str, peak: float, target: float) -> dict[str, Any]:
        """Return the summary's entries on whether a peak meets its target.

        A target that lies within the peak's numerical error is undecided, and does not count as met.
        """
        if (error := self.accuracy.of_peak(name, variable)) is None:
            return {"met": bool(peak <= target)}
        undecided = bool(peak - error <= target < peak + error)
        return {"met": bool(peak <= target) and not undecided, "undecided": undecided, "error": finite(error)}

    def _stream_summary(self, stream: Stream, species: int) -> dict[str, Any]:
        name, size = stream.names[species], self.scales.size("concentration", species)
        result: dict[str, Any] = {
            label: self.peaks[f"stream:{label}", name].value / size
            for label in ("maximum", "mixing_zone", "mixed")
            if (f"stream:{label}", name) in self.peaks
        }
        result["time"] = self.scales.time(self.worst(name).time)
        if not np.isnan(stream.standard[species]):
            result["standard"] = float(f"{stream.standard[species] / size:.12g}")
            result["over_standard"] = self.peaks["stream:over_standard", f"{name}:length"].value / self.scales.length
            result |= self.verdict("stream:mixing_zone", name, result["mixing_zone"], stream.standard[species] / size)
        return result

    def indoors(self) -> Iterator[dict[str, Any]]:
        """Yield each vapour's peak indoor concentration in each building that uses Johnson and Ettinger's model."""
        for building in self.receptors.buildings:
            for species in building.volatile.tolist():
                name = building.names[species]
                peak = self.peaks[building.name, name]
                own = {"name": building.name, "variable": name, "peak": peak.value / self.scales.size("air", species)}
                own |= {
                    "time": self.scales.time(peak.time),
                    "attenuation": self.then(peak, building.name, f"{name}:attenuation"),
                }
                error = self.accuracy.of_peak(building.name, name)
                yield own | ({} if error is None else {"error": finite(error)})

    def summary(self) -> dict[str, Any]:
        stream, result = self.receptors.stream, dict[str, Any]()
        if not self.peaks:
            return result
        if stream is not None:
            result["stream"] = {name: self._stream_summary(stream, at) for at, name in enumerate(stream.names)}
        if self.living is not None:
            result["ecosystem"] = self.living.summary
        if indoors := list(self.indoors()):
            result["buildings"] = indoors
        if pairs := self.pairs():
            result["fit"] = fit.statistics(pairs, self.receptors.names)
        if self.receptors.risk is not None:
            result["risk"] = [
                {"name": name, "variable": measure.variable, "peak": peak.value, "time": self.scales.time(peak.time)}
                | {"target": measure.target}
                | self.verdict(name, measure.variable, peak.value, measure.target)
                for measure, name, peak in self.exposures()
            ]
        return result

    def warnings(self) -> list[str]:
        if not self.peaks:
            return []
        result = list(self._stream_warnings(self.receptors.stream)) if self.receptors.stream else []
        result += self.living.warnings if self.living else []
        if any(measure.kind == "risk" and peak.value > LINEAR for measure, _, peak in self.exposures()):
            result.append(
                f"A cancer risk is over {LINEAR:g}, where a slope factor no longer holds. Read it as very high."
            )
        return result

    def _stream_warnings(self, stream: Stream) -> Iterator[str]:
        if (share := self._water / stream.channel.discharge) > SMALL:
            yield (
                f"The seepage is {share:.0%} of the stream's flow, which is not small. The model adds its solute "
                "without its water, so it overstates the concentrations."
            )
        for species, name in enumerate(stream.names):
            last = self.peaks.get(("stream:over_standard", f"{name}:last"))
            if last is not None and last.value >= stream.end and stream.background[species] <= stream.standard[species]:
                end = f"{stream.end / self.scales.length:,.10g}"
                yield f"{name} is still over its standard where the stream ends, at x = {end}; the reach may be longer."
