"""Counting the matrices that are assembled on a mesh: a measure of a run's work that is the same on every machine."""

from threading import Lock

from rtsim.mesh.mesh import Mesh


class OverBudget(Exception):
    """A run has assembled as many matrices as it was allowed."""


class Tally:
    """A thread-safe count of assembled matrices, which raises OverBudget once it exceeds `most`."""

    def __init__(self, most: float) -> None:
        self.matrices, self.most, self._lock = 0, most, Lock()

    def add(self) -> None:
        with self._lock:
            self.matrices += 1
        if self.matrices > self.most:
            raise OverBudget


def tally_on(mesh: Mesh, most: float) -> Tally:
    """Start to count the matrices that are assembled on a mesh. A run that exceeds `most` ends with OverBudget."""
    tally = mesh.derived["tally"] = Tally(most)
    return tally


def count_matrix(mesh: Mesh) -> None:
    if tally := mesh.derived.get("tally"):
        tally.add()
