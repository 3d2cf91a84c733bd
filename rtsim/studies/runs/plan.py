"""The parameters that a study varies and the outcomes that it follows, checked before any run."""

import re
from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Any, NamedTuple

from rtsim.case.base import Case
from rtsim.case.checking import as_case_error, validate
from rtsim.case.loading import NumericalCase, load, load_variant
from rtsim.case.parameters import Parameter, build_parameters
from rtsim.case.schema import Document
from rtsim.case.schema.laws import KEYS
from rtsim.case.schema.study import without_study
from rtsim.case.species.laws import definitions, law_records
from rtsim.case.text import with_values
from rtsim.errors import CaseError
from rtsim.io.faults import Fault, suggestion
from rtsim.laws.registry import Laws, available
from rtsim.laws.shipping import fingerprint, pack
from rtsim.results.outcomes import build_outcomes
from rtsim.studies.runs.runner import Execution, Runner
from rtsim.studies.runs.trial import Job, Trial, try_run

QUICK_TO_BUILD = 20_000  # cells; a larger case is only checked against the schema at the ends of its ranges


class Point(NamedTuple):
    """One run to be done, as a point in parameter space."""

    values: Mapping[str, Any]  # by parameter; the others have their best estimates
    seeds: Mapping[str, int] = {}  # of random fields, by key path


class Plan:
    """A case with its parameters and outcomes, and the runs that are `done` so far.

    With `reviewed`, every run gets the review's checks; otherwise only the run with the case's own values does. `quick`
    is true for a screening case.
    """

    def __init__(self, source: Case | str | PathLike[str], reviewed: bool = False) -> None:
        self._reviewed = reviewed
        self.case = case = source if isinstance(source, Case) else load(source)
        with as_case_error(case.path):
            self.parameters = build_parameters(case.study.parameters, case.tables)
            self.outcomes = build_outcomes(case)
            self._check_names()
        self.files = dict(case.files)
        self.done: list[tuple[Point, Trial]] = []
        self.quick = not isinstance(case, NumericalCase)

    def _check_names(self) -> None:
        """Check that outcomes have unique column names, and that each parameter or outcome referred to exists."""
        study, names = self.case.study, [one.name for one in self.outcomes]
        for name in names:
            if name in self.parameters or names.count(name) > 1 or name in ("run", "status", "note", "kept", "varied"):
                raise Fault(f"outcomes.{name}", "is also the name of another column of runs.csv; choose another")
        for table in ("sweep", "ensemble", "calibrate"):
            for name in getattr(study, table).parameters or ():
                if name not in self.parameters:
                    advice = suggestion(name, self.parameters)
                    raise Fault(f"{table}.parameters", f'"{name}" is not under [parameters]; {advice}')
        for name, one in study.parameters.items():
            for outcome in one.trends.keys() - set(names):
                raise Fault(f"parameters.{name}.trends.{outcome}", f"is not an outcome; {suggestion(outcome, names)}")

    def refuse(self, key: str, message: str) -> CaseError:
        """Return the CaseError for a fault at a key path, for the caller to raise."""
        return CaseError(f"{self.case.path or 'case'}: {key}: {message}")

    def chosen(self, table: str, needed: bool = True) -> list[Parameter]:
        """Return the parameters that the study table `table`, such as "sweep", selects; by default, all of them.

        If there are none and they are `needed`, raise CaseError.
        """
        names = getattr(self.case.study, table).parameters
        chosen = [self.parameters[name] for name in dict.fromkeys(self.parameters if names is None else names)]
        if needed and not chosen:
            advice = (
                'name what is uncertain, like [parameters] with "KEY.PATH" = ["LOW UNIT", "HIGH UNIT"], or by --vary'
            )
            raise self.refuse("parameters", f"is missing; {advice}")
        return chosen

    def need_outcomes(self) -> None:
        if not self.outcomes:
            raise self.refuse("outcomes", "is missing, and the case observes nothing; add an observation")

    def check_ranges(self, parameters: Sequence[Parameter]) -> None:
        """Check that the case is valid with each parameter at the ends of its range and at its listed values.

        This also adds to `files` any input files that those values name.
        """
        case = self.case
        large = isinstance(case, NumericalCase) and case.site.mesh.size > QUICK_TO_BUILD
        for one in parameters:
            for value in [*one.ends, *(one.values if one.ranged else ())][: 50 if one.numeric else None]:
                try:
                    if large and one.numeric:
                        with as_case_error(None):
                            validate(with_values(without_study(case.tables), one.changes(value)), Document)
                    else:
                        self.files |= load_variant(case, one.changes(value)).files
                except CaseError as error:
                    reason = str(error).removeprefix(f"{case.path or 'case'}: ").removeprefix("case: ")
                    shown = f"{value:g} {one.unit}".strip() if one.numeric else value
                    raise self.refuse(f"parameters.{one.name}", f"at {shown} the case is invalid: {reason}") from None

    @property
    def laws(self) -> Laws:
        """The laws that a run may need: those of the case, and any that the parameters' values mention."""
        mentioned = set(re.findall(r"\w+", repr(self.case.tables.get("parameters"))))
        further = available() if not self.quick and mentioned & set(KEYS.values()) else {}
        return {key: law for key, law in further.items() if law.name in mentioned} | dict(definitions(self.case.laws))

    def law_versions(self) -> list[Any]:
        """Return fingerprints of the user's laws, for the key of the journal; nothing if all laws are built in.

        The code is fingerprinted because the runs call it with other parameters. The values that it computes are
        fingerprinted too, because they also reflect any data that the code reads.
        """
        code = [fingerprint(law) for law in self.laws.values() if not law.built_in]
        return [code, law_records(load_variant(self.case, {}).laws)] if code else []

    @property
    def job(self) -> Job:
        tables = without_study(self.case.tables) | {
            key: self.case.tables[key] for key in ["review"] if key in self.case.tables
        }
        return Job(tables, self.files, self.outcomes, self._reviewed, pack(self.laws))

    def runner(self, where: Execution) -> Runner:
        return Runner(try_run, self.job, where, self.quick)

    def changes(self, point: Point) -> dict[str, Any]:
        """Return the changes to the case, by key path, that a point stands for."""
        parts = (self.parameters[name].changes(value) for name, value in point.values.items())
        return {key: value for part in parts for key, value in part.items()} | dict(point.seeds)

    def run(self, runner: Runner, points: Sequence[Point]) -> list[Trial]:
        trials = [Trial.of(one, self.outcomes) for one in runner.run([self.changes(point) for point in points])]
        self.done += zip(points, trials, strict=True)
        return trials
