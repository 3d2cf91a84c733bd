"""Small screening cases for the tests."""

import tomllib

from rtsim.case.schema.study import without_study
from rtsim.case.text import with_values
from validation.harness import CASES

QUICK = {"compare.effort": 0.01}  # three grids, and no more


def shipped(name, overrides=None):
    """Without its study, which would not fit the changes."""
    return with_values(without_study(tomllib.loads((CASES / f"{name}.toml").read_text("utf-8"))), overrides or {})


def column(overrides=None):
    """Steady, with v = 1 m/day, αL = 2 m and k = 0.02 1/day."""
    aquifer = {"velocity": "1 m/day", "porosity": 0.25, "dispersivity": {"longitudinal": "2 m"}}
    tables = {
        "format": 1,
        "units": {"length": "m", "time": "day"},
        "screening": {
            "model": "ogata_banks",
            "source": {"concentration": {"toluene": "10 mg/L"}},
            "aquifer": aquifer | {"decay": {"toluene": "0.02 1/day"}},
        },
        "species": {"toluene": {}},
        "observations": {"well": {"at": {"x": 50}}},
    }
    return with_values(tables, overrides or {})


def plug(overrides=None):
    """The outcome c is 10·exp(−1/v) mg/L, with v in m/day."""
    study = {"parameters.speed": {"key": "screening.aquifer.velocity", "range": ["0.5 m/day", "2 m/day"]}}
    study |= {
        "outcomes.c": {"observation": "well"},
        "screening.model": "plug_flow",
        "screening.aquifer.dispersivity": None,
    }
    return with_values(column(study), overrides or {})
