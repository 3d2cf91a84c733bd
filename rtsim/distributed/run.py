"""A run in which each process solves and records its share."""

import tempfile
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from threadpoolctl import ThreadpoolController

from rtsim.arrays import Array
from rtsim.case.base import Case
from rtsim.case.loading import NumericalCase, load_variant
from rtsim.core import partition
from rtsim.core.state import CELL, state_of
from rtsim.core.threads import Team
from rtsim.distributed.layouts import only_small
from rtsim.distributed.limits import beyond_mpi, refusal
from rtsim.distributed.shares import Share, dealer
from rtsim.distributed.world import World, give_back_memory
from rtsim.engines.interface import Snapshot
from rtsim.engines.native import NativeModel
from rtsim.recording import Deciding, Options, Recording
from rtsim.results.numerical.recorder import Recorder
from rtsim.results.numerical.traces import Trace, trace_of
from rtsim.results.outcomes import Outcome
from rtsim.results.reading import Results
from rtsim.results.storage.checkpoint import Checkpoint, read_checkpoint
from rtsim.results.storage.final_state import final_state, read_final_state, write_final_state
from rtsim.results.storage.resuming import Earlier, earlier_run
from rtsim.simulation import TimeLoop, explained, solve, started_loop
from rtsim.solvers.linear.work import tally_on

LEADERS_OWN = ("tables/", "receptors/")  # the parts of a recorder that no other process has
Gathered = tuple[Snapshot, dict[str, Array]]  # the last, and the footprints


class Orders(NamedTuple):
    draft: Path
    extends: Path | None  # the complete run that it goes on from
    resumes: bool  # whether it goes on from the draft's checkpoint


def run(
    world: World,
    take_case: Callable[[], NumericalCase],
    out: Path,
    options: Options,
    judge: Callable[[Case], Deciding],
    resume: bool,
    tell: Callable[[float], None],
) -> Results:
    """For the first process. Nothing else may keep the case that it takes, since that has the whole mesh."""
    case = take_case()
    for key, what in beyond_mpi(case, options.engine):
        raise refusal(case, key, what)
    earlier = earlier_run(out, case, options.engine, only_small) if resume else Earlier()
    if earlier.is_complete:
        return Results(out)
    if earlier.changes:
        raise refusal(case, "changes", "a run that a program has changed")
    share = world.deal(dealer(case, world.count))
    del case
    give_back_memory()
    with Recording(share.case, out, options, judge, earlier) as recording:
        recording.folder.summary["processes"] = world.count
        recording.recorder.keep_changes(list(share.case.tables.get("changes", ())), inherited=False)
        orders = Orders(recording.folder.draft, out if earlier.is_extended else None, earlier.saved is not None)
        with explained(share.case), world.together(_follow, orders):
            gathered = _simulate(world, share, orders, recording.recorder, recording, tell)
        give_back_memory()
        whole = load_variant(share.case, {})
        assert isinstance(whole, NumericalCase)
        recording.recorder.widen(replace(whole, title=share.case.title, warnings=share.case.warnings), *gathered)
        with ThreadpoolController().limit(limits=1):
            recording.conclude()
    return Results(out)


def _follow(world: World, share: Share, orders: Orders) -> None:
    with Recorder(share.case, orders.draft, "native", tables=False) as recorder:
        _simulate(world, share, orders, recorder, None, lambda _: None)


def _simulate(
    world: World,
    share: Share,
    orders: Orders,
    recorder: Recorder,
    recording: Recording | None,
    tell: Callable[[float], None],
) -> Gathered:
    """Only the first process has a `recording`."""
    case, gather = share.case, share.layouts.gather
    with world.sharing(share.domain, case.site.place), Team(1) as team, ThreadpoolController().limit(limits=1):
        saved = _saved(share, orders)
        loop = started_loop(case, NativeModel, team, saved and saved.engine)
        if saved is None:
            recorder.record(loop.snapshot)
        else:
            own = {name: one for name, one in saved.recorder.items() if recording or not name.startswith(LEADERS_OWN)}
            recorder.resume(own, loop.snapshot if orders.extends else None)
            loop.control.restart()
        del saved
        tell(1.0 if loop.finished else 0.0)
        while not loop.finished:
            recorder.record(loop.step())
            if not loop.finished and partition.greatest(bool(recording and recording.checkpoints.due)):
                checkpoint = _checkpoint(loop, recorder).slim()
                if recording:
                    recording.checkpoints.write(checkpoint, gather)
                else:
                    deque(gather(checkpoint.state), 0)
            tell(loop.control.time / loop.problem.outputs[-1])
        state, header = final_state(case, _checkpoint(loop, recorder), loop.model.steady_flow())
        if recording:
            recording.checkpoints.close()
            write_final_state(orders.draft, state, header, gather)
        else:
            deque(gather(state), 0)
        last = loop.snapshot
        del loop, state
        share.domain.mesh.derived.clear()
        world.collect_garbage()
        return _gathered(share, last, recorder)


def _saved(share: Share, orders: Orders) -> Checkpoint | None:
    if orders.extends:
        return read_final_state(orders.extends, share.layouts.read)
    return read_checkpoint(orders.draft, share.case.problem, share.layouts.read) if orders.resumes else None


def _checkpoint(loop: TimeLoop, recorder: Recorder) -> Checkpoint:
    return Checkpoint(loop.snapshot.time or 0.0, state_of(loop), state_of(recorder))


def _gathered(share: Share, last: Snapshot, recorder: Recorder) -> Gathered:
    return share.layouts.snapshot(last), share.layouts.by_place[CELL].gathered(recorder.footprints.by_species)


def traced(world: World, case: NumericalCase, outcomes: Sequence[Outcome]) -> Trace:
    """For the first process: a run with no fields that keeps no file, as the estimate of the error makes."""
    share, tally = world.deal(dealer(case, world.count)), case.site.mesh.derived.get("tally")
    share.domain.mesh.derived["tally"] = tally
    with (
        tempfile.TemporaryDirectory() as folder,
        Recorder(share.case, Path(folder), "native", outcomes, False) as recorder,
    ):
        with explained(share.case), world.together(_follow_traced, tally and tally.most):
            gathered = _trace(world, share, recorder)
        recorder.widen(case, *gathered)
        return trace_of(recorder)


def _follow_traced(world: World, share: Share, most: float | None) -> None:
    if most is not None:
        tally_on(share.domain.mesh, most)
    with Recorder(share.case, Path(), "native", fields=False, tables=False) as recorder:
        _trace(world, share, recorder)


def _trace(world: World, share: Share, recorder: Recorder) -> Gathered:
    with world.sharing(share.domain, share.case.site.place), closing(solve(share.case, 1)) as snapshots:
        for snapshot in snapshots:
            recorder.record(snapshot)
        return _gathered(share, snapshot, recorder)
