"""The NAPL sources and the rate estimators against their finite-volume twins."""

from collections.abc import Iterator

from .harness import About, Evidence
from .twins import twin_checks

ABOUT = About(
    "NAPL sources, rate estimators and their twins",
    "The shipped cases dnapl_pool and lnapl_layer: a section gives the emission, and a flushed cell the depletion and "
    "the lifetime. For transect_rates, a column is run with each fitted rate, and the same fit must give that rate "
    "back.",
    "Eberhardt and Grathwohl (2002), Huntley and Beckett (2002), and Buscheck and Alcantar (1995).",
)


def checks() -> Iterator[Evidence]:
    yield from twin_checks("DNAPL pool", "dnapl_pool", "section", "beside")
    yield from twin_checks("LNAPL layer", "lnapl_layer", "section", "emission")
    yield from twin_checks("Decay rates", "transect_rates", "buscheck_alcantar", "fit:buscheck_alcantar")
