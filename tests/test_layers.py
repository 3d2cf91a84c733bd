"""The layers of docs/architecture.md: what each part of the package may import."""

import ast
from graphlib import CycleError, TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

import rtsim

SOLVERS = ["engines", "transport", "flow", "solvers", "core"]
FORMULAS = ["receptors", "screening"]
# The package itself, "rtsim", gives the public names of the studies, so nothing below them may use it.
LAYERS = ["cli", "bmi", "studies", "rtsim", "distributed", "simulation", "recording", "reports", "results", "case"]
LAYERS += [*SOLVERS, *FORMULAS]
LAYERS += ["chemistry", "io", "mesh", "physics", "laws", "compiled", "lanes", "arrays", "errors", "version"]


def imported(source, package):
    """The full name of everything that a module of this package imports, in whichever form."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Call) and ast.unparse(node.func).endswith(("import_module", "__import__")):
            name = node.args[0].values[0] if isinstance(node.args[0], ast.JoinedStr) else node.args[0]
            yield from [resolve_name(name.value, package)] if isinstance(name, ast.Constant) else []


def layer_of(name):
    """None outside rtsim."""
    package, layer, *_ = [*name.split("."), ""]
    return None if package != "rtsim" else layer if layer in LAYERS else "rtsim"


def points_up(own, used):
    return LAYERS.index(used) < LAYERS.index(own)


def couples_solvers_to_formulas(own, used):
    """The formulas check the solvers, so they share no code. The order of the layers forbids the other direction."""
    return own in SOLVERS and used in FORMULAS


def breaches(package, rule):
    found = []
    for path in sorted(package.rglob("*.py")):
        parts = path.relative_to(package.parent).with_suffix("").parts
        if parts[1] in ("__init__", "__main__"):
            continue
        assert parts[1] in LAYERS, f"add {parts[1]} to the layers"
        names = imported(path.read_text("utf-8"), ".".join(parts[:-1]))
        found += [(".".join(parts), name) for name in names if (used := layer_of(name)) and rule(parts[1], used)]
    return found


def test_imports_point_down():
    assert breaches(Path(rtsim.__file__).parent, points_up) == []


def test_the_solvers_share_nothing_with_the_screening_models():
    assert breaches(Path(rtsim.__file__).parent, couples_solvers_to_formulas) == []


def circle(package):
    """Some modules that import each other, by any detour and however late; or an empty list."""
    paths = {".".join(path.relative_to(package.parent).with_suffix("").parts): path for path in package.rglob("*.py")}
    modules, graph = {name.removesuffix(".__init__") for name in paths}, {}

    def module_of(name):
        return name if name in modules or not name else module_of(name.rpartition(".")[0])

    for name, path in paths.items():
        own, used = name.removesuffix(".__init__"), imported(path.read_text("utf-8"), name.rpartition(".")[0])
        graph[own] = set(map(module_of, used)) - {own, ""}
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        return error.args[1]
    return []


def test_no_modules_import_each_other():
    assert circle(Path(rtsim.__file__).parent) == []


@pytest.mark.parametrize("form", ["{}", "if TYPE_CHECKING:\n    {}", "def later():\n    {}"])
def test_a_circle_is_caught(tmp_path, form):
    package = package_with(tmp_path, "flow/first.py", "from . import second")
    (package / "flow/second.py").write_text("import rtsim.flow.third")
    (package / "flow/third.py").write_text("import os")
    assert circle(package) == []
    (package / "flow/third.py").write_text(form.format("from rtsim.flow.first import name"))
    assert set(circle(package)) == {"rtsim.flow.first", "rtsim.flow.second", "rtsim.flow.third"}


def package_with(folder, module, source):
    (path := folder / "rtsim" / module).parent.mkdir(parents=True)
    path.write_text(source)
    return folder / "rtsim"


@pytest.mark.parametrize(("rule", "layer"), [(points_up, "results"), (couples_solvers_to_formulas, "screening")])
@pytest.mark.parametrize(
    "form",
    [
        "from rtsim import {}",
        "from rtsim import errors, {} as other",
        "from rtsim.{} import name",
        "from rtsim.{}.module import *",
        "import rtsim.{}",
        "import os, rtsim.{}.module as other",
        "from .. import {}",
        "from ..{}.module import name",
        "def later():\n    from rtsim import {}",
        "importlib.import_module('rtsim.{}')",
        "import_module(f'rtsim.{}.{{name}}')",
    ],
)
@pytest.mark.parametrize("module", ["flow/solver.py", "flow/__init__.py"])
def test_each_form_of_import_is_caught(tmp_path, rule, layer, form, module):
    assert len(breaches(package_with(tmp_path, module, form.format(layer)), rule)) == 1


@pytest.mark.parametrize("source", ["import rtsim", "from rtsim import run", "from .. import load"])
def test_the_public_names_are_no_way_round_the_layers(tmp_path, source):
    assert len(breaches(package_with(tmp_path, "flow/solver.py", source), points_up)) == 1


@pytest.mark.parametrize("source", ["from rtsim import mesh", "from . import screening", "import screening.results"])
def test_what_is_allowed_passes(tmp_path, source):
    package = package_with(tmp_path, "flow/solver.py", source)
    assert breaches(package, points_up) + breaches(package, couples_solvers_to_formulas) == []
