import ast
import re
from pathlib import Path

import rtsim

SOLVERS = ["engines", "transport", "flow", "numerics", "mesh", "physics", "compiled"]
# With screening below the solvers it cannot use them; the second test keeps them from using it.
LAYERS = ["cli", "studies", "simulation", "results", "case", *SOLVERS, "receptors", "screening"]
LAYERS += ["memory", "arrays", "errors", "version"]


def test_imports_point_down():
    package, upward = Path(rtsim.__file__).parent, []
    for path in package.rglob("*.py"):
        layer = path.relative_to(package).parts[0].removesuffix(".py")
        if layer in ("__init__", "__main__"):
            continue
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            module = (node.module or "") if isinstance(node, ast.ImportFrom) else ""
            if module.startswith("rtsim.") and LAYERS.index(module.split(".")[1]) < LAYERS.index(layer):
                upward.append(f"{path.name} imports {module}")
    assert upward == []


def test_the_solvers_share_nothing_with_the_screening_models():
    package = Path(rtsim.__file__).parent
    files = [path for layer in SOLVERS for path in (package / layer).rglob("*.py")]
    assert (
        files
        and [path.name for path in files if re.search("rtsim.(screening|receptors)", path.read_text("utf-8"))] == []
    )
