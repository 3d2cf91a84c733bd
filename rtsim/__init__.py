"""A finite-volume simulator for contaminated groundwater. The names in `__all__` are the public API."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from rtsim.errors import CaseError, ConvergenceError
from rtsim.version import __version__

if TYPE_CHECKING:
    from rtsim.case.base import Case
    from rtsim.case.loading import load
    from rtsim.laws.registry import isotherm, rate_factor, retention_curve
    from rtsim.results.exports.command import export
    from rtsim.results.reading import Results, open_results
    from rtsim.studies.accuracy.run import refine
    from rtsim.studies.calibration.run import calibrate
    from rtsim.studies.comparison.run import compare
    from rtsim.studies.ensemble.run import ensemble
    from rtsim.studies.ranking.run import rank
    from rtsim.studies.scenarios.run import scenarios
    from rtsim.studies.single import Simulation, run
    from rtsim.studies.sweep.run import sweep

__all__ = [
    "Case",
    "CaseError",
    "ConvergenceError",
    "Results",
    "Simulation",
    "__version__",
    "calibrate",
    "compare",
    "ensemble",
    "export",
    "isotherm",
    "load",
    "open_results",
    "rank",
    "rate_factor",
    "refine",
    "retention_curve",
    "run",
    "scenarios",
    "sweep",
]

# Imported at first use, so that `rtsim --help` does not wait for NumPy and Numba.
_MODULES = {
    "Case": "rtsim.case.base",
    "load": "rtsim.case.loading",
    "Results": "rtsim.results.reading",
    "open_results": "rtsim.results.reading",
    "export": "rtsim.results.exports.command",
    "Simulation": "rtsim.studies.single",
    "run": "rtsim.studies.single",
    **dict.fromkeys(("rate_factor", "isotherm", "retention_curve"), "rtsim.laws.registry"),
    "refine": "rtsim.studies.accuracy.run",
    "compare": "rtsim.studies.comparison.run",
    "sweep": "rtsim.studies.sweep.run",
    "ensemble": "rtsim.studies.ensemble.run",
    "calibrate": "rtsim.studies.calibration.run",
    "scenarios": "rtsim.studies.scenarios.run",
    "rank": "rtsim.studies.ranking.run",
}


def __getattr__(name: str) -> Any:
    if name in ("screening", "bmi"):
        return import_module(f"rtsim.{name}")
    if name not in _MODULES:
        raise AttributeError(f"module 'rtsim' has no attribute {name!r}")
    return getattr(import_module(_MODULES[name]), name)


def __dir__() -> list[str]:
    return list(__all__)
