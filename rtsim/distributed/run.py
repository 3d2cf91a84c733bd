"""A run in which each process solves and records its own subdomain."""

import tempfile
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from threadpoolctl import ThreadpoolController

from rtsim.arrays import Array
from rtsim.case.base import Case
from rtsim.case.loading import NumericalCase, load_variant
from rtsim.core.state import CELL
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
from rtsim.results.storage.checkpoint import Checkpoint, CheckpointWriter, read_checkpoint
from rtsim.results.storage.final_state import read_final_state
from rtsim.results.storage.resuming import Earlier, earlier_run
from rtsim.simulation import RecordedLoop, explained, solve, started_loop
from rtsim.solvers.linear.work import tally_on

LEADERS_OWN = ("tables/", "receptors/")  # the parts of a recorder that no other process has
Gathered = tuple[Snapshot, dict[str, Array]]  # the last snapshot, and each species' highest value in each cell


class Orders(NamedTuple):
    """What the first process tells the others about a run: where to write, and what to continue from."""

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
    """Run a case on all processes. Only the first process calls this.

    `take_case` must hand over the only reference to the case, so that its whole mesh can be freed during the run.
    """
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
            gathered = _simulate(world, share, orders, recording.recorder, recording.checkpoints, tell)
        give_back_memory()
        whole = load_variant(share.case, {})
        assert isinstance(whole, NumericalCase)
        recording.recorder.widen(replace(whole, title=share.case.title, warnings=share.case.warnings), *gathered)
        with ThreadpoolController().limit(limits=1):
            recording.conclude()
    return Results(out)


def _follow(world: World, share: Share, orders: Orders) -> None:
    """Do the part of `run` that falls to every process but the first."""
    with Recorder(share.case, orders.draft, "native", tables=False) as recorder:
        _simulate(world, share, orders, recorder, None, lambda _: None)


def _simulate(
    world: World,
    share: Share,
    orders: Orders,
    recorder: Recorder,
    checkpoints: CheckpointWriter | None,
    tell: Callable[[float], None],
) -> Gathered:
    """Solve and record this process's share. Only the first process has `checkpoints`, and gets the whole result."""
    with world.sharing(share.domain, share.case.site.place), Team(1) as team, ThreadpoolController().limit(limits=1):
        saved = _saved(share, orders)
        loop = started_loop(share.case, NativeModel, team, saved and saved.engine)
        recorded = RecordedLoop(loop, recorder, checkpoints, tell, share.layouts.gather)
        recorded.begin(saved, orders.extends is not None)
        del saved
        while not loop.finished:
            recorded.step()
        recorded.store_final_state(orders.draft)
        last = loop.snapshot
        del loop, recorded
        share.domain.mesh.derived.clear()
        world.collect_garbage()
        return _gathered(share, last, recorder)


def _saved(share: Share, orders: Orders) -> Checkpoint | None:
    """Read this process's share of the state that the run continues from, if there is one."""
    if orders.extends:
        saved: Checkpoint | None = read_final_state(orders.extends, share.layouts.read)
    else:
        saved = read_checkpoint(orders.draft, share.case.problem, share.layouts.read) if orders.resumes else None
    if saved is None or share.domain.rank == 0:
        return saved
    own = {name: one for name, one in saved.recorder.items() if not name.startswith(LEADERS_OWN)}
    return saved._replace(recorder=own)


def _gathered(share: Share, last: Snapshot, recorder: Recorder) -> Gathered:
    """Collect the last snapshot and each cell's highest concentrations on the first process."""
    return share.layouts.snapshot(last), share.layouts.by_place[CELL].gathered(recorder.footprints.by_species)


def traced(world: World, case: NumericalCase, outcomes: Sequence[Outcome]) -> Trace:
    """Run a case on all processes without keeping files, as the estimate of the error needs.

    Only the first process calls this.
    """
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
    """Do the part of `traced` that falls to every process but the first. `most` limits the solvers' work."""
    if most is not None:
        tally_on(share.domain.mesh, most)
    with Recorder(share.case, Path(), "native", fields=False, tables=False) as recorder:
        _trace(world, share, recorder)


def _trace(world: World, share: Share, recorder: Recorder) -> Gathered:
    with world.sharing(share.domain, share.case.site.place), closing(solve(share.case, 1)) as snapshots:
        for snapshot in snapshots:
            recorder.record(snapshot)
        return _gathered(share, snapshot, recorder)
