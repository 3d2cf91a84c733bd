"""The time loop, and `Simulation`, which lets a program step a case, look at it and change it on the way."""

import math
import os
from bisect import bisect_left
from collections import deque
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from types import TracebackType
from typing import Any, Self

import numpy as np
from threadpoolctl import ThreadpoolController

from rtsim.arrays import Array
from rtsim.case.base import Case
from rtsim.case.build.changes import Changes, changeable
from rtsim.case.checking import as_case_error
from rtsim.case.loading import NumericalCase, load, load_variant
from rtsim.case.python_values import seconds_of
from rtsim.case.schema import Change
from rtsim.case.site.timeline import instant
from rtsim.core import partition
from rtsim.core.schedule import JUST_AFTER_ZERO
from rtsim.core.state import Part, State, StateMismatch, restore, state_of
from rtsim.core.step import Step, StepFailure
from rtsim.core.threads import Team
from rtsim.engines import ENGINES, Unsupported, choose_engine
from rtsim.engines.interface import Engine, Problem, Snapshot
from rtsim.errors import CaseError, ConvergenceError
from rtsim.io.faults import Fault
from rtsim.io.quantities import written
from rtsim.recording import Deciding, Options, Recording
from rtsim.results.numerical.recorder import Recorder
from rtsim.results.reading import Results
from rtsim.results.storage.checkpoint import Checkpoint, CheckpointWriter, Gather
from rtsim.results.storage.final_state import final_state, write_final_state
from rtsim.results.storage.resuming import Earlier, earlier_run
from rtsim.results.tables import shown_time
from rtsim.solvers.marching import StepControl, Steppable

THREADED_CELLS = 4000  # on smaller meshes, threads only wait for each other
SAME_TIME = 1e-11  # relative; a time is shown with 12 digits


def advance(model: Steppable, control: StepControl, until: float = math.inf) -> Step:
    """Take one step, shortening it until it is solved and accurate. Raises StepFailure."""
    while True:
        step = control.propose(until)
        try:
            with partition.agreeing():
                if step.number == 0:  # it has no history to be compared with, so it is compared with its own first half
                    model.attempt(replace(step, end=step.start + step.size / 2, is_probe=True))
                error = model.attempt(step)
        except StepFailure as failure:
            control.shorten(step, failure)
            continue
        if control.accepts(step, error):
            model.accept(step)
            return step


class TimeLoop:
    """A model with its step control, which advances in time or solves the steady state. It writes no file."""

    STATE = (Part("", "model"), Part("stepping", "control"))

    def __init__(self, problem: Problem, engine: Engine, team: Team, saved: State | None = None) -> None:
        self.problem, self.model = problem, engine(problem, team.each, team.cores)
        self.control = StepControl(problem.largest_step, self.model.initial_step, problem.tolerance)
        self.plan()
        if saved is not None:
            restore(self, saved)
        if not problem.outputs:
            self.model.solve_steady()
        self.snapshot = self.model.snapshot(self.control.time if problem.outputs else None)

    def plan(self) -> None:
        """Tell the step control the times that steps must end on, and those at which an input changes."""
        if (problem := self.problem).outputs:
            self.control.plan(problem.stops, problem.restarts, problem.ramps, problem.largest_share)

    @property
    def finished(self) -> bool:
        return not self.problem.outputs or self.control.time >= self.problem.outputs[-1]

    def step(self, until: float = math.inf) -> Snapshot:
        self.snapshot = self.model.snapshot(advance(self.model, self.control, until).end)
        return self.snapshot


class RecordedLoop:
    """A time loop whose steps are recorded and whose state is stored, alone or in each process of an MPI run.

    Under MPI only the first process has `checkpoints`, and `gather` joins the shares of a state for it to write.
    `tell` is given the share of the time that is done.
    """

    def __init__(
        self,
        loop: TimeLoop,
        recorder: Recorder,
        checkpoints: CheckpointWriter | None,
        tell: Callable[[float], None],
        gather: Gather = dict,
    ) -> None:
        self._loop, self._recorder, self._checkpoints = loop, recorder, checkpoints
        self._tell, self._gather = tell, gather

    def begin(self, saved: Checkpoint | None, is_extended: bool) -> None:
        """Record the initial state; or continue from a checkpoint, which is a complete run's end if `is_extended`."""
        loop = self._loop
        if saved is None:
            self._recorder.record(loop.snapshot)
            self._tell(1.0 if loop.finished else 0.0)
            return
        self._recorder.resume(saved.recorder, loop.snapshot if is_extended else None)
        if saved.forgotten is not None or partition.is_shared():  # BDF2's history was not stored, or was not read
            loop.control.restart()
            if not partition.is_shared():
                self._recorder.read_pictures()

    def step(self, until: float = math.inf) -> None:
        """Take and record one step, and write a checkpoint if one is due."""
        loop, writer = self._loop, self._checkpoints
        self._recorder.record(loop.step(until))
        if not loop.finished and partition.greatest(bool(writer and writer.due)):
            checkpoint = self._checkpoint().slim() if partition.is_shared() else self._checkpoint()
            if writer:
                writer.write(checkpoint, self._gather)
            else:
                deque(self._gather(checkpoint.state), 0)  # sends this process's share
        self._tell(loop.control.time / loop.problem.outputs[-1])

    def store_final_state(self, folder: Path) -> None:
        """Write the state from which the run can be extended, or another run can start."""
        state, header = final_state(self._recorder.observer.case, self._checkpoint(), self._loop.model.steady_flow())
        if self._checkpoints:
            self._checkpoints.close()
            write_final_state(folder, state, header, self._gather)
        else:
            deque(self._gather(state), 0)

    def _checkpoint(self) -> Checkpoint:
        return Checkpoint(self._loop.snapshot.time or 0.0, state_of(self._loop), state_of(self._recorder))


def solve(case: NumericalCase, threads: int | None, engine: str = "native") -> Generator[Snapshot]:
    """Yield the state at time zero and after every step, or the one steady state. Raises StepFailure."""
    with _team(case, threads) as team, ThreadpoolController().limit(limits=1):
        loop = started_loop(case, _engine(case, engine), team)
        yield loop.snapshot
        while not loop.finished:
            yield loop.step()


class Simulation:
    """A numerical case that is run step by step. Its results are published when the `with` block ends, or at `close`.

    The arguments are those of `rtsim.run`. Raises CaseError for bad input, and ConvergenceError.
    """

    _judge = Deciding

    def __init__(
        self,
        case: Case | str | os.PathLike[str],
        out: str | os.PathLike[str] | None = None,
        *,
        threads: int | None = None,
        engine: str = "native",
        report: bool = True,
        accuracy: bool = True,
        progress: Callable[[float], None] | None = None,
        resume: bool = False,
        start_from: Results | str | os.PathLike[str] | None = None,
    ) -> None:
        given = loaded(case, threads, engine, start_from)
        if not isinstance(given, NumericalCase):
            raise CaseError(f"{given.path or 'case'}: a screening case has no steps; use rtsim.run")
        self._out = Path(out if out is not None else given.folder("results")).absolute()
        self._case = case = replace(given, problem=changeable(given.problem))
        self._unit, self._engine = case.site.document.units.time, engine
        self._changes = Changes(case.site, case.problem)
        self._open: ExitStack | None = None
        self._results: Results | None = None
        self._loop: TimeLoop | None = None
        earlier = earlier_run(self._out, case, engine) if resume else Earlier()
        if earlier.is_complete:
            self._results = Results(self._out)
            return
        self._made = list(earlier.changes or case.tables.get("changes", ()))  # as a case file has them
        with as_case_error(case.path):
            self._changes.apply([Change(**one) for one in self._made] if earlier.changes else [])
        model, self._blas, self._has_stepped = _engine(case, engine), ThreadpoolController(), False
        self._open, options = ExitStack(), Options(engine, threads, report, accuracy)
        with self._working():
            self._recording = Recording(case, self._out, options, lambda one: self._judge(one, options), earlier)
            recording, team = self._open.enter_context(self._recording), self._open.enter_context(_team(case, threads))
            self._loop = loop = started_loop(case, model, team, earlier.saved and earlier.saved.engine)
            self._recorded = RecordedLoop(loop, recording.recorder, recording.checkpoints, progress or (lambda _: None))
            self._recorded.begin(earlier.saved, earlier.is_extended)
            recording.recorder.keep_changes(self._made, inherited=bool(earlier.changes))
        self._is_resumed = bool(earlier.saved)

    @contextmanager
    def _working(self) -> Iterator[None]:
        """Wrap work on the model. An exception ends the run, since the model cannot continue after one."""
        if self._open is None:
            raise RuntimeError("this simulation has ended; make a new one, with resume=True to go on from its folder")
        try:
            # Threads inside BLAS would only compete with ours. Between steps, the program has them back.
            with explained(self._case), self._blas.limit(limits=1):
                yield
        except BaseException as error:
            self._leave(error)
            raise

    def _refusal(self, key: str, message: str) -> CaseError:
        return CaseError(f"{self._case.path or 'case'}: {key}: {message}")

    @property
    def _seconds(self) -> float:
        return self._loop.control.time if self._loop else self._case.site.timeline.end

    def _shown(self, seconds: float) -> float | None:
        return shown_time(seconds, self._unit.size.value) if self._case.problem.outputs else None

    @property
    def time(self) -> float | None:
        """The present time, in the case's unit of time. It is None for a steady case."""
        return self._shown(self._seconds)

    @property
    def end(self) -> float | None:
        """The case's `time.end`, in its unit of time. It is None for a steady case."""
        return self._shown(self._case.site.timeline.end)

    @property
    def finished(self) -> bool:
        """Whether the simulation has reached `time.end`."""
        return self._loop is None or self._loop.finished

    def step(self) -> None:
        """Take one step, of the size that `rtsim.run` would choose."""
        if self.finished:
            raise self._refusal("time.end", "has been reached, so there is no further step; ask `finished` first")
        with self._working():
            self._step(math.inf)

    def run_until(self, time: Any = None) -> None:
        """Step to exactly this time: text like "5 year", a number in the case's unit, or a date. Else to the end."""
        until = self._case.site.timeline.end if time is None else self._target(time)
        if self._seconds < until:
            with self._working():
                while self._seconds < until:
                    self._step(until)

    def _step(self, until: float) -> None:
        self._recorded.step(until)
        self._has_stepped = True

    def _target(self, time: Any) -> float:
        """Convert a time to seconds, snapped to the present or to a planned stop if only rounding parts them."""
        timeline, now = self._case.site.timeline, self._seconds
        try:
            wanted = instant(seconds_of(time, self._unit.size.value, timeline.start))
        except ValueError as error:
            raise self._refusal("run_until", str(error)) from None
        stops = self._loop.control.stops if self._loop and timeline.end else []
        place = bisect_left(stops, wanted)
        near = (one for one in (now, *stops[max(place - 1, 0) : place + 1]) if abs(one - wanted) <= SAME_TIME * one)
        if not now <= (wanted := next(near, wanted)) <= timeline.end:
            span = f"from the present {timeline.shown(now)} to time.end, {timeline.shown(timeline.end)}"
            raise self._refusal("run_until", f"{time} is not within the time that is left, {span}")
        return wanted

    def set(self, key: str, value: Any) -> None:
        """Give a rate, a head or a concentration this value from now on, in place of any later ones in the case."""
        if self._open is None or self._loop is None or not self._case.problem.outputs:
            raise self._refusal(key, "cannot change, since this simulation is steady or has ended")
        with as_case_error(self._case.path):
            key, one = self._changes.find(key)
            try:
                text = written(value)
            except ValueError as error:
                raise Fault(key, str(error)) from None
            number, now, schedule = self._changes.value(key, one, text), self._seconds, one.schedule
            reshapes = (one.kind == "mass_rate" and one.species not in one.schedules) or (
                not one.species and self._case.problem.flow.steady
            )
            if reshapes and self._engine != "native":
                raise Fault(key, "cannot change with the FiPy engine; use the native one")
        is_planned = schedule.times[-1] >= max(now, JUST_AFTER_ZERO)  # whether it has values still to come
        if not is_planned and number == schedule.at(now):
            return
        if is_planned:
            timeline = self._case.site.timeline
            self._made[:] = [
                made
                for made in self._made
                if self._changes.find(made["key"])[0] != key
                or timeline.seconds(Change(**made).time, "") < now * (1 - SAME_TIME)
            ]
        self._changes.hold(one, now, number)
        self._made.append({"time": self._written_time(now), "key": key, "value": text})
        if is_planned:
            self._loop.plan()
        self._loop.control.restart()

    def _written_time(self, seconds: float) -> str:
        """Return a time as a case file would give it: in the case's unit if that is exact, or else in seconds."""
        number = self._shown(seconds) or 0.0
        exact = instant(number * self._unit.size.value) == instant(seconds)
        return f"{number:.12g} {self._unit.text}" if exact else f"{seconds!r} s"

    def observe(self, name: str, variable: str) -> float:
        """The present value of a row of `observations.csv`, in its unit there."""
        if self._loop is None:
            table = self.results.observations
            readings = dict(zip(zip(table.name, table.variable, strict=True), table.value, strict=True))
        else:
            readings = self._recording.recorder.latest
        if (name, variable) not in readings:
            own = [one for place, one in readings if place == name]
            what = f'"{name}" has no variable "{variable}"' if own else f'there is no observation "{name}"'
            choices = ", ".join(own or dict.fromkeys(place for place, _ in readings)) or "none"
            raise KeyError(f"{what}; choose from {choices}")
        return float(readings[name, variable])

    def field(self, name: str) -> Array:
        """The present value in each cell, as `Results.field` would give it."""
        if self._loop is None:
            return self.results.field(name)
        values = self._fields()
        if name not in values:
            raise KeyError(f'there is no field "{name}" now; choose from {", ".join(values)}')
        return np.array(self._case.site.domain.in_given_order(values[name]))

    def _fields(self) -> dict[str, Array]:
        assert self._loop is not None
        snapshot = self._loop.snapshot
        if self._is_resumed and not self._has_stepped:  # the rates are not part of a checkpoint
            snapshot = replace(snapshot, reaction_rates=None)
        return self._recording.recorder.observer.fields(snapshot)

    @property
    def results(self) -> Results:
        """The `Results`, once the simulation has been closed."""
        if self._results is None:
            why = "until it is closed" if self._open else "since it failed, or was closed before its first step"
            raise RuntimeError(f"this simulation has no results {why}")
        return self._results

    def close(self) -> None:
        """Publish the results. Before `time.end`, they are those of the case with the present time as its end."""
        if self._open is None or (loop := self._loop) is None:
            return
        if not (self._has_stepped or loop.finished):
            self._recording.folder.withdraw()
            self._leave()
            return
        overrides: dict[str, Any] = {} if loop.finished else {"time.end": self._written_time(self._seconds)}
        if self._made != self._case.tables.get("changes", []):
            overrides["changes"] = self._made
        with self._working():
            if overrides:
                self._recording.amend(overrides, loop.snapshot)
            self._recorded.store_final_state(self._recording.folder.draft)
            self._recording.conclude()
        self._leave()
        self._results = Results(self._out)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        if error is None:
            self.close()
        else:
            self._leave(error)

    def _leave(self, error: BaseException | None = None) -> None:
        opened, self._open = self._open, None
        if opened is not None:
            opened.__exit__(type(error) if error else None, error, error.__traceback__ if error else None)


def loaded(case: Case | str | os.PathLike[str], threads: int | None, engine: str, start_from: Any) -> Case:
    """Check the arguments of a run, and return the case that they describe."""
    start = start_from.path if isinstance(start_from, Results) else start_from
    overrides = {} if start is None else {"time.start_from": Path(start)}
    if not isinstance(case, Case):
        case = load(case, overrides)
    elif overrides:
        variant = load_variant(case, overrides)
        case = replace(variant, paths=[*case.paths, *variant.paths])
    check_threads(threads)
    if engine not in ENGINES:
        raise CaseError(f'engine: there is no engine "{engine}"; choose from {", ".join(ENGINES)}')
    return case


def _engine(case: NumericalCase, name: str) -> Engine:
    try:
        return choose_engine(name, case.problem)
    except Unsupported as reason:
        raise CaseError(f"{case.path or 'case'}: {reason}") from None


def _team(case: NumericalCase, threads: int | None) -> Team:
    allowed = threads or cores()
    return Team(allowed if case.site.mesh.size >= THREADED_CELLS else 1, allowed)


def started_loop(case: NumericalCase, engine: Engine, team: Team, saved: State | None = None) -> TimeLoop:
    """Build the time loop, and refuse a start from an earlier run whose mass has no place in this model."""
    start = case.problem.initial_state
    try:
        loop = TimeLoop(case.problem, engine, team, saved)
        for name in sorted(start.keys() - state_of(loop).keys()) if start else ():
            if np.any(start[name].value):
                raise StateMismatch(f"this case has no place for {name}")
    except StateMismatch as reason:
        if saved is not None:
            raise
        advice = "give it the boundary or the process that holds that, as the earlier case has it"
        raise CaseError(f"{case.path or 'case'}: time.start_from: {reason}; {advice}") from None
    return loop


def check_threads(threads: int | None) -> None:
    if threads is not None and threads < 1:
        raise CaseError(f"threads: expected 1 or more, not {threads}")


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def explained(case: NumericalCase, name: str | None = None) -> Iterator[None]:
    """Turn a solver's StepFailure into a ConvergenceError that gives the time and place in the user's units."""
    try:
        yield
    except StepFailure as failure:
        unit, time = case.site.document.units.time, failure.time
        when = "in the steady state" if time is None else f"at {time / unit.size.value:.6g} {unit.text}"
        where = f"for {failure.quantity} {when}"
        if failure.cell is not None:
            where += f", near {failure.place or case.site.place(failure.cell)}"
        message = f"{name or case.path or 'case'}: no convergence {where}: {failure.reason}. {failure.advice}"
        raise ConvergenceError(message.strip()) from None
