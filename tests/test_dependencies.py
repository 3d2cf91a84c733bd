"""What rtsim asks of each library. CI runs these on the lowest versions that pyproject.toml allows, too."""

import ast
import re
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

import numpy as np
import pytest
import pyvista
from typer.testing import CliRunner

import rtsim
from rtsim.cli.commands import app
from rtsim.studies.runs.runner import Execution, Runner
from tests.files import table, workbook
from tests.screenings import plug
from tests.sites import aquifer, field_site
from validation.harness import ROOT, axis

FLOW_ONLY = dict.fromkeys(("species", "sources", "time", "wells", "flow.initial")) | {"flow.steady": True}
TRIANGLES = FLOW_ONLY | {"grid": None, "mesh.file": "one.vtu"}


def volumes(results):
    return results.to_pyvista().compute_cell_sizes()["Volume"]


def test_the_dependencies_are_what_the_package_imports():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    package, modules = Path(rtsim.__file__).parent, set()
    # The wheel carries the validation cases, and also the script that made the example meshes, which rtsim never runs.
    for path in {*package.rglob("*.py"), *ROOT.glob("validation/*.py")} - {package / "case/meshes/make.py"}:
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                modules |= {alias.name.partition(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                modules.add(node.module.partition(".")[0])
    installed, modules = packages_distributions(), modules - {"rtsim", *sys.stdlib_module_names}
    imported = {installed.get(module, [module])[0].lower().replace("_", "-") for module in modules}
    declared = {re.match(r"([\w-]+)>=", one)[1] for one in project["dependencies"]}
    extras = [one for name, own in project["optional-dependencies"].items() for one in own if name != "test"]
    optional = {re.match(r"[\w-]+", one)[0] for one in extras} | {"distributed"}
    # VTK needs its own bound, even where PyVista imports it for us.
    assert (imported - optional) | {"vtk"} == declared


def test_prisms_have_positive_volumes_and_reach_the_report(run, site_files):
    results = run(
        field_site(),
        TRIANGLES | {"materials.silt": field_site()["materials"]["sand"] | {"region": "lower"}},
        report=True,
    )
    assert set(results.to_pyvista().celltypes) == {pyvista.CellType.WEDGE}
    assert volumes(results).min() > 0 and volumes(results).sum() == pytest.approx(100 * 60 * 10)
    page = (results.path / "report.html").read_text("utf-8")
    assert "data:image/png" in page and "PyVista failed" not in page


def test_the_fipy_engine_on_a_three_dimensional_grid(run):
    grid = {"x": axis(0, 10, 4), "y": axis(0, 4, 3, 1.2), "z": axis(0, 3, 2)}
    results = run(aquifer(), {"grid": grid, "time": None, "species": None}, engine="fipy")
    assert results.field("head") == pytest.approx(1 + 0.25 / 10 * (10 - results.cell_centres[:, 0]))  # Darcy's law


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_a_surface_from_boreholes(run, tmp_path, suffix):
    rows = [["x", "y", "z"], *([x, y, 10 + x / 50] for x in (0, 100) for y in (0, 60))]
    path = tmp_path / f"boreholes.{suffix}"
    file = workbook(path, top=rows) if suffix == "xlsx" else table(path, *(",".join(map(str, row)) for row in rows))
    results = run(field_site(), FLOW_ONLY | {"layers.upper.top": {"file": file}})
    assert volumes(results).sum() == pytest.approx(100 * 60 * 11)


def test_a_random_field_has_its_deviation(run):
    noise = {"correlation": {"horizontal": "1 cm", "vertical": "1 cm"}, "log_conductivity": 0.5, "seed": 1}
    results = run(aquifer(1000), {"random.sand": noise, "time": None, "species": None})
    assert np.log(results.field("material:conductivity")).std() == pytest.approx(0.5, rel=0.2)


@pytest.mark.parametrize("command", ["run", "compare", "sweep", "rank", "view", "check"])
def test_a_command_with_no_argument_gives_its_usage(command):
    outcome = CliRunner().invoke(app, [command], catch_exceptions=False)
    assert (outcome.exit_code, "Missing argument" in outcome.output) == (2, True)
    assert CliRunner().invoke(app, [command, "--help"], catch_exceptions=False).exit_code == 0


def test_a_worker_is_not_stopped_for_the_memory_of_a_large_mesh():
    def work(shared, item):
        from loky import process_executor

        return {"limit": process_executor._MAX_MEMORY_LEAK_SIZE}

    with Runner(work, None, Execution(workers=2), quick=False) as runner:
        assert all(result["limit"] > 1e12 for result in runner.run([1, 2]))


def test_a_calibration_writes_its_case_its_tables_and_its_report(tmp_path):
    """The outcome is 10·exp(−1/v) mg/L, so this value means 1.5 m/day."""
    case = rtsim.load(plug({"outcomes.c.measured": f"{10 * np.exp(-1 / 1.5)} mg/L"}))
    results = rtsim.calibrate(case, tmp_path, workers=1)
    assert results.table("estimates").estimate.tolist() == pytest.approx([1.5], rel=1e-3)
    velocity = rtsim.load(tmp_path / "calibrated.toml").tables["screening"]["aquifer"]["velocity"]
    assert float(velocity.split()[0]) == pytest.approx(1.5, rel=1e-3)
