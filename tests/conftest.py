import gc
import os
import shutil
from importlib.util import find_spec
from itertools import count

import pytest
from hypothesis import HealthCheck, settings

import rtsim
from rtsim.io import extras
from tests.files import write_site_files

gc.set_threshold(200_000)  # as in the command: the libraries bring a million objects and no garbage

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=40, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """The files with the longest tests go first, so that no worker is left alone with one at the end."""
    items.sort(key=lambda item: item.path.name not in ("test_validation.py", "test_site_cases.py"))


def pytest_runtest_setup(item):
    if os.environ.get("RTSIM_ALL_EXTRAS"):
        return
    for extra in extras.MODULES:
        if item.get_closest_marker(extra) and not extras.is_installed(extra):
            pytest.skip(f"needs the extra {extra}; {extras.how_to_install(extra)}")
    if item.get_closest_marker("mpi") and not shutil.which("mpiexec"):
        pytest.skip("needs the program mpiexec on the path, such as conda-forge's mpich")
    if item.get_closest_marker("browser") and not (find_spec("playwright") and shutil.which("chromium")):
        pytest.skip("needs the package playwright, and the program chromium on the path")
    if item.get_closest_marker("mf6") and not shutil.which("mf6"):
        pytest.skip("needs the program mf6 on the path, such as conda-forge's modflow6")


@pytest.fixture
def run(tmp_path):
    """Run tables or a file. Every run in the tests must balance and stay non-negative."""
    numbers = count()

    def run_case(source, overrides=None, **options):
        case = rtsim.load(source, overrides)
        results = rtsim.run(case, tmp_path / f"run{next(numbers)}", **{"report": False, "accuracy": False, **options})
        assert max(results.summary["balance_error"].values()) < 1e-6
        assert results.summary["minimum_concentration"] >= 0
        return results

    return run_case


@pytest.fixture
def as_if_large(monkeypatch):
    """Estimate errors from a coarser run, as for a large case. Finer runs take ten times as long."""
    monkeypatch.setattr("rtsim.studies.accuracy.estimate.QUICK", 0.0)


@pytest.fixture(scope="session")
def site_folder(tmp_path_factory):
    write_site_files(folder := tmp_path_factory.mktemp("site"))
    return folder


@pytest.fixture
def site_files(site_folder, monkeypatch):
    """Work where the files for `field_site` are."""
    monkeypatch.chdir(site_folder)
