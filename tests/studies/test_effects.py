"""A parameter that changes nothing gets a warning, in every kind of study."""

import pytest

import rtsim
from tests.sites import aquifer

IDLE, ACTIVE = "materials.sand.bulk_density", "materials.sand.conductivity"


@pytest.mark.parametrize(
    ("study", "settings"),
    [("sweep", {"points": 2}), ("sweep", {"points": 2, "design": "factorial"}), ("ensemble", {"runs": 4})],
)
def test_a_parameter_that_changes_nothing_is_named(tmp_path, study, settings):
    tables = {key: value for key, value in aquifer(5).items() if key not in ("time", "species", "transport")}
    tables |= {"observations": {"well": {"at": {"x": 5}}}, study: settings}
    tables["parameters"] = {IDLE: ["1 kg/L", "3 kg/L"], ACTIVE: ["1 m/day", "100 m/day"]}
    results = getattr(rtsim, study)(rtsim.load(tables), tmp_path, workers=1, report=False)
    assert [one.split()[2] for one in results.summary["warnings"] if "changes no result" in one] == [IDLE]
