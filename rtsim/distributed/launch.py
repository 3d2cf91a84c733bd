"""Finding out whether `mpiexec` has started this process, without loading MPI."""

import os
import sys
from typing import TYPE_CHECKING

from rtsim.errors import CaseError
from rtsim.io.extras import how_to_install, is_installed

if TYPE_CHECKING:
    from rtsim.distributed.world import World

ALONE = "RTSIM_ALONE"
APART = f"to let each process run a command of its own, set {ALONE}=1"
# How launchers tell a process its rank and their number: Open MPI's, MPICH's and Intel's, and Slurm's with PMIx.
LAUNCHERS = (
    ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    ("PMI_RANK", "PMI_SIZE"),
    ("PMIX_RANK", "SLURM_STEP_NUM_TASKS"),
)
_world: "World | None" = None


def launched() -> tuple[int, int]:
    """Return this process's rank and the number of processes, from the launcher's environment variables."""
    for names in () if os.environ.get(ALONE) else LAUNCHERS:
        if all(os.environ.get(name, "").isdigit() for name in names):
            return int(os.environ[names[0]]), int(os.environ[names[1]])
    return 0, 1


def join() -> "World":
    """Start MPI and return its world. If the launch is faulty, every process raises the same CaseError."""
    global _world
    count = launched()[1]
    if not is_installed("mpi"):
        raise CaseError(f"a run on {count} processes needs the extra mpi; {how_to_install('mpi')}. Or, {APART}")
    from rtsim.distributed.world import World

    world = World()
    if world.count != count:
        advice = "use the mpiexec of the MPI that mpi4py and petsc4py were built with"
        raise CaseError(f"{count} processes were started, but MPI knows of {world.count}; {advice}")
    if len(set(world.comm.allgather(tuple(sys.argv[1:])))) > 1:
        raise CaseError(f"the {count} processes were given different commands; {APART}")
    _world = world
    return world


def joined() -> "World | None":
    """Return the world that this process has joined, or None."""
    return _world
