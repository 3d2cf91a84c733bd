"""The recorder, which writes each snapshot of a numerical run to the results folder as it is computed."""

import math
import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

import numpy as np

from rtsim.arrays import Array
from rtsim.case.checking import as_case_error
from rtsim.case.loading import NumericalCase
from rtsim.case.species.laws import check_reached
from rtsim.core import partition
from rtsim.core.state import Part, Role, State, Variable, restore, state_of
from rtsim.core.step import StepFailure, worst_place
from rtsim.engines.interface import Snapshot
from rtsim.mesh.subdomain import Subdomain
from rtsim.results.accuracy import Accuracy
from rtsim.results.fields import FieldWriter
from rtsim.results.fit import COLUMNS, Fit
from rtsim.results.numerical.cautions import storage_gap
from rtsim.results.numerical.footprints import Footprints
from rtsim.results.numerical.history import History
from rtsim.results.numerical.observing import Observer, Reading
from rtsim.results.numerical.plumes import verdicts
from rtsim.results.numerical.signs import against_the_axis
from rtsim.results.outcomes import Outcome, OutcomeTracker
from rtsim.results.receptors.discharge import groundwater
from rtsim.results.receptors.log import ReceptorLog
from rtsim.results.solubility import MARGIN, over_solubility
from rtsim.results.tables import BUDGET, OBSERVATIONS, TableWriter

BALANCE_PROMISED = 1e-6  # a larger balance error gives a warning
BALANCE_REFUSED = 1e-3  # a larger balance error stops the run
KEPT_WITHIN = 1e-3  # the relative change of a species' amount that gives a warning, on starting from an earlier run


class Recorder(ExitStack):
    """The writer of a numerical run's tables and fields, which also collects what the summary and report need.

    Use it as a context manager, which closes the files. Call `record` with each snapshot, and then `finish`.
    """

    STATE = (
        Part("tables", "_tables"),
        Part("fields", "fields"),
        Part("report", "history"),
        Part("", "observer"),
        Part("receptors", "receptors"),
        Part("outcomes", "follower"),
        Part("fit", "fit"),
        Part("", "footprints"),
        Variable("steps", "_steps"),
        Variable("lowest_concentration", "_lowest"),
        Variable("last_observed_time", "_observed", "s"),
        Variable("balance_errors", "_errors"),
        Variable("element_balance_errors", "_element_errors"),
        # These have the role HINT only so that a checkpoint of format 1, which lacks them, still loads.
        Variable("latest", "latest", role=Role.HINT),
        Variable("changes", "changes", role=Role.HINT),
        Variable("earlier_ends", "_earlier_ends", role=Role.HINT),
    )

    def __init__(
        self,
        case: NumericalCase,
        folder: Path,
        engine: str,
        outcomes: Sequence[Outcome] = (),
        fields: bool = True,
        resumed: bool = False,
        tables: bool = True,
    ) -> None:
        """Open the tables and the field writer in `folder`.

        `fields` and `tables` say whether to write those files. Of the MPI processes that share a mesh, only the first
        writes tables. If the run is `resumed`, the existing tables are kept for `resume` to check.
        """
        super().__init__()
        self.follower, self.footprints = OutcomeTracker(outcomes), Footprints()
        self._follows_books = any(one.take and one.row[0] != "observation" for one in outcomes)
        self._case, self._folder, self._engine = case, folder, engine
        self.observer = Observer(case)
        self.history = History(case.problem.outputs)
        self._outputs = {None, 0.0, *case.problem.outputs}
        self._steps, self._lowest, self._observed = -1, math.inf, 0.0
        self.latest: dict[tuple[str, str], float] = {}  # by observation and variable
        self.changes: list[dict[str, Any]] = []
        self._earlier_ends: list[float | None] = []
        self._field_names: list[str] = []
        self._errors: dict[str, float] = {}
        self._element_errors: dict[str, float] = {}
        self._tables: dict[str, TableWriter] = {}

        def table(name: str, *columns: str) -> TableWriter:
            path = folder / name if tables else Path(os.devnull)
            writer = self.enter_context(closing(TableWriter(path, *columns, resumed=resumed)))
            self._tables |= {name: writer} if tables else {}
            return writer

        self._observations = table("observations.csv", *OBSERVATIONS)
        self._budget = table("budget.csv", *BUDGET)
        transport = case.problem.transport
        if transport and transport.napl:
            self._components = [transport.species[place].name for place in transport.napl.components]
            self._emission = table("emission.csv", "time", "quantity", "to", "amount", "rate", "unit")
        self.fields = None
        if fields:
            self.fields = self.enter_context(closing(FieldWriter(folder, case.site.domain, self.observer.length)))
        self.fit = Fit(self.observer)
        self._fitted = table("fit.csv", *COLUMNS) if case.measurements else None
        self.receptors = (
            ReceptorLog(case.receptors, folder, self, case.receptors.course(), resumed) if case.receptors else None
        )

    def record(self, snapshot: Snapshot) -> None:
        """Record the initial state or an accepted step. Raises StepFailure if a balance error is too large.

        Observations are written at every step, and the budget and the fields only at the output times.
        """
        self._steps += 1
        if self._steps == 0 and self._case.start:
            self._check_start(snapshot, self._case.start.moles)
        for name, solute in snapshot.solutes.items():
            self._lowest = min(
                self._lowest, float(partition.smallest(solute.concentration)) / self.observer.concentration[name]
            )
        with as_case_error(self._case.path):
            check_reached(self._case.laws, snapshot.solutes)
        self.footprints.add(snapshot)
        self._check_balance(snapshot)
        seconds, time = snapshot.time, self.observer.time(snapshot.time)
        is_output = seconds in self._outputs
        if self._fitted is not None:
            for pair in self.fit.add(snapshot):
                self._fitted.add(*pair)
        if not is_output and time == self.observer.time(self._observed):
            return  # the step is so short that its rounded time would repeat the previous row's
        self._observed = seconds or 0.0
        readings = list(self.observer.observe(snapshot))
        self._observations.add_readings(time, readings)
        for name, reading in readings:
            self._see(name, reading[0], seconds, reading[1])
        if self.receptors is not None:
            self._assess(self.receptors, snapshot, readings)
        self.history.add(snapshot, time, readings, self.observer.pathways)
        if is_output:
            self._write_output(snapshot, seconds is None or seconds in self.history.picture_times)
        elif self._follows_books:
            self._keep_books(snapshot, time, False)

    def _write_output(self, snapshot: Snapshot, is_pictured: bool) -> None:
        """Write the budget, risks and fields of an output time. If `is_pictured`, keep the fields for the report."""
        time = self.observer.time(snapshot.time)
        self._keep_books(snapshot, time, True)
        if self.receptors is not None:
            self.receptors.write(self._assessment, 0)
        for name, error in self.observer.pathways.balance_errors(snapshot).items():
            self._element_errors[name] = max(error, self._element_errors.get(name, 0.0))
        if self.fields is not None:
            fields = self.observer.fields(snapshot)
            self.fields.add(time, fields)
            self._field_names = list(fields)
            if is_pictured:
                self.history.add_fields({} if partition.is_shared() else fields)

    def _assess(self, log: ReceptorLog, snapshot: Snapshot, readings: list[tuple[str, Reading]]) -> None:
        """Evaluate the receptors for a snapshot, and write their values as observations."""
        course = log.living.course if log.living else None
        self._assessment = assessment = log.receptors.assess(groundwater(self.observer, snapshot, readings), course)
        log.add(assessment, [])
        for one in [*(log.receptors.constants() if self._steps == 0 else ()), *assessment.readings()]:
            self._observations.add(*log.scales.row(one))
            self._see(one.name, one.variable, one.time, log.scales.shown(one))

    def _see(self, name: str, variable: str, seconds: float | None, value: float) -> None:
        """Pass an observed value to the outcomes, and store it as the latest of its variable."""
        self.follower.see(("observation", name, variable), seconds, value)
        self.latest[name, variable] = float(value)

    def _check_start(self, snapshot: Snapshot, earlier: dict[str, float]) -> None:
        """Warn if the moles of a species at the start differ from those at the end of the `earlier` run.

        A run takes over concentrations, so a different water content or sorption changes the amounts.
        """
        now = {name: snapshot.ledgers[name].stored.sum() for name in earlier}
        if changed := [name for name in now if abs(now[name] - earlier[name]) > KEPT_WITHIN * earlier[name]]:
            amounts = "; ".join(f"{name} from {earlier[name]:.4g} to {now[name]:.4g} mol" for name in changed)
            self.observer.warnings["start"] = (
                f"The amounts in the ground change at the start, {amounts}. The concentrations are those of the "
                "earlier run, but the cells, the flowing or stagnant water, the sorption or a fixed concentration "
                "differ."
            )

    def keep_changes(self, changes: list[dict[str, Any]], inherited: bool) -> None:
        """Keep a reference to the simulation's list of changes to the case, to which the simulation appends.

        If the changes are `inherited` from a resumed run, warn that they stay in effect.
        """
        self.changes = changes
        if inherited:
            keys = ", ".join(dict.fromkeys(one["key"] for one in changes))
            self.observer.warnings["inherited"] = (
                f"This goes on from a run in which a program has changed {keys}. Those changes stay."
            )

    def widen(self, case: NumericalCase, last: Snapshot, footprints: dict[str, Array]) -> None:
        """Switch from one MPI process's subdomain to the whole `case`, given the gathered results."""
        earlier = state_of(self.observer)
        self._case, self.observer = case, Observer(case)
        restore(self.observer, earlier)
        self.history.last, self.footprints.by_species = last, footprints
        if self.fields is not None:
            self.fields.domain = case.site.domain

    def read_pictures(self) -> None:
        """Load the fields that the report draws from their files, for a run that has not kept them in memory."""
        assert self.fields is not None
        self.history.pictures = [(one.time, self.fields.read(one.time)) for one in self.history.pictured]

    def resume(self, saved: State, last: Snapshot | None) -> None:
        """Restore the recorder from a checkpoint, or from the final state of a complete run that is being extended.

        `last` is the final snapshot of the complete run, and None for a checkpoint.
        """
        restore(self, saved)
        self.follower.forget_unseen()
        if last is None:
            return
        history, time = self.history, self.observer.time(last.time)
        self._earlier_ends = [*self._earlier_ends, time]
        wanted = [self.observer.time(one) for one in history.picture_times]
        history.pictured = [one for one in history.pictured if one.time in wanted]
        self.fit.add(last)  # so that measurements within the first new step can be interpolated

    def end_with(self, case: NumericalCase, last: Snapshot) -> None:
        """Adopt the amended `case` of a run that a program has changed or ended early.

        The `last` snapshot is written as an output, and its fields are kept for the report, if that has not been done.
        """
        if last.time not in self._outputs:
            self._write_output(last, True)
        elif self.history.pictured[-1:] != self.history.moments[-1:]:
            self.history.add_fields(self.observer.fields(last))
        self._case = self.observer.case = case

    def finish(self) -> None:
        """Write the receptors' final tables and budget rows. Call it after the last snapshot of a successful run."""
        if self.receptors is not None:
            self.receptors.finish()
            for row in self.receptors.living.budget if self.receptors.living else ():
                self._budget.add(*row)

    @property
    def steps(self) -> int:
        return max(self._steps, 0)

    def observations(self) -> Path:
        """Flush observations.csv, and return its path."""
        return self._observations.flushed()

    def use(self, accuracy: Accuracy) -> None:
        """Adopt the estimated numerical errors.

        The summary and the report then give each value with its error, and leave undecided a target that lies within
        it.
        """
        self.history.accuracy = accuracy
        if self.receptors is not None:
            self.receptors.accuracy = accuracy

    def _check_balance(self, snapshot: Snapshot) -> None:
        """Raise StepFailure if the balance error of a fluid or a species exceeds `BALANCE_REFUSED`, or is NaN."""
        self._errors = {name: ledger.error for name, ledger in snapshot.ledgers.items()}
        for name, error in self._errors.items():
            if not error <= BALANCE_REFUSED:
                values = snapshot.solutes[name].concentration if name in snapshot.solutes else abs(snapshot.flow.head)
                advice = "Look for conductivities or cell sizes that differ by over ten orders of magnitude."
                failure = StepFailure(name, worst_place(values), f"its budget is off by {error:.2g}", advice)
                failure.time = snapshot.time
                raise failure

    def _keep_books(self, snapshot: Snapshot, time: float | None, is_output: bool) -> None:
        """Pass the budget and the NAPL emission to the outcomes, and write their rows if this is an output time.

        An outcome may need them at every step, since its extreme can lie between two outputs.
        """
        duration = self.observer.duration
        for quantity, ledger in snapshot.ledgers.items():
            unit = "m^3" if quantity in ("water", "napl") and quantity not in snapshot.solutes else "mol"
            terms = [*ledger.terms, *(f"stored:{phase}" for phase in ledger.phases)]
            rows = zip(terms, [*ledger.gains, *ledger.stored], [*ledger.rates, *ledger.stored_rates], strict=True)
            for term, amount, rate in rows:
                if is_output:
                    self._budget.add(time, quantity, term, amount, rate * duration, unit)
                self.follower.see(
                    ("budget", term, quantity), snapshot.time, rate * duration if time is None else amount
                )
        if snapshot.emission is not None:
            for name, columns in zip(self._components, snapshot.emission.T, strict=True):
                for to, (amount, rate) in zip(("water", "gas"), columns, strict=True):
                    if is_output:
                        self._emission.add(time, name, to, amount, rate * duration, "mol")
                    self.follower.see(("emission", to, name), snapshot.time, amount)
            for to, amounts in zip(("water", "gas"), snapshot.emission[0], strict=True):
                self.follower.see(("emission", to, ""), snapshot.time, amounts.sum())

    def summary(self) -> dict[str, Any]:
        """Return the run's entries for summary.json, with all warnings so far."""
        units = self.observer.units
        warnings = [*self._case.warnings, *self.observer.warnings.values()]
        warnings += [
            f"The balance error of {name} is {error:.1e}, over the {BALANCE_PROMISED:.0e} that a run should reach."
            for name, error in (*self._errors.items(), *self._element_errors.items())
            if error > BALANCE_PROMISED
        ]
        warnings += [*self._over_solubility(), *against_the_axis(self._case, self.history, self.follower.outcomes)]
        if (last := self.history.last) is not None:
            warnings += storage_gap(last.ledgers, [name for name in self.observer.dissolved if name in last.ledgers])
        if self._lowest < 0:
            warnings.append(f"A concentration fell to {self._lowest:.2g} {units.concentration.text}.")
        errors = self._errors | (
            self.receptors.living.balance_errors if self.receptors and self.receptors.living else {}
        )
        has_solids = self.observer.solids or any(one.soil for one in self._case.site.document.observations.values())
        summary = {
            "title": self._case.title,
            "engine": self._engine,
            "cells": domain.sizes[0] if isinstance(domain := self._case.site.domain, Subdomain) else domain.mesh.size,
            "steps": self.steps,
            "minimum_concentration": self._lowest if math.isfinite(self._lowest) else 0.0,
            "balance_error": {name: error if math.isfinite(error) else None for name, error in errors.items()},
            "units": units.used_by(self._case.tables) | ({"solid": units.solid.text} if has_solids else {}),
            "warnings": warnings,
        }
        summary["field_units"] = self.observer.field_units(self._field_names)
        summary |= self.observer.on_the_map()
        origins = {"started_from": self._case.start and self._case.start.origin, "extended_from": self._earlier_ends}
        summary |= {key: value for key, value in (origins | {"changes": self.changes}).items() if value}
        if self._fitted is not None:
            summary["fit"] = self.fit.statistics()
        if self.receptors is not None:
            warnings += self.receptors.warnings()
            summary |= self.receptors.summary()
        if (start := self._case.site.timeline.start) is not None:
            summary["start"] = start.isoformat()
        if self._element_errors:
            summary["element_balance_error"] = self._element_errors
        if self.history.moments and (plumes := verdicts(self.observer, self.history)):
            summary["plumes"] = {name: verdict.word for name, verdict in plumes.items()}
        return summary

    def _over_solubility(self) -> Iterator[str]:
        """Return the warnings for species whose highest concentration in the run exceeds their solubility."""
        site, transport = self._case.site, self._case.problem.transport
        highest = {
            name: (self.footprints.highest(name), f" near {site.place(int(own.argmax()))}")
            for name, own in self.footprints.by_species.items()
        }
        if transport and (napl := transport.napl):  # an activity coefficient may raise a component's solubility
            for place, own in zip(napl.components, napl.solubility, strict=True):
                name = transport.species[place].name
                if name in highest and highest[name][0] <= MARGIN * own[np.isfinite(own)].max(initial=0.0):
                    del highest[name]
        document = site.document
        return over_solubility(document.species, document.transport.temperature, document.units, highest)
