"""Write the synthetic files here again, with Gmsh itself: `python tests/io/gmsh/make.py`.

Each has triangles and quadrilaterals in groups that overlap, boundary lines, parametric nodes, and sparse, shuffled
numbers. Its view K is 1 + x + 10·y at the middle of each element, and its view "west" is the same for x < 1 alone.
"""

from itertools import product
from pathlib import Path

import gmsh
import numpy as np


def make(version: float, binary: int) -> None:
    gmsh.initialize()
    gmsh.option.setNumber("General.Verbosity", 2)
    model, mesh, random = gmsh.model, gmsh.model.mesh, np.random.default_rng(1)
    model.occ.fragment([(2, model.occ.addRectangle(0, 0, 0, 1, 1))], [(2, model.occ.addRectangle(1, 0, 0, 1, 1))])
    model.occ.synchronize()
    inlet = [tag for _, tag in model.getEntitiesInBoundingBox(-0.1, -0.1, -0.1, 0.1, 1.1, 0.1, 1)]
    for name, (dimension, tags) in {"all": (2, [1, 2]), "east": (2, [2]), "inlet": (1, inlet)}.items():
        model.addPhysicalGroup(dimension, tags, name=name)
    mesh.setSize(model.getEntities(0), 0.6)
    mesh.setRecombine(2, 2)
    mesh.generate(2)
    nodes, elements = mesh.getNodes()[0], np.concatenate(mesh.getElements()[1])
    mesh.renumberNodes(nodes, 5 + 3 * random.permutation(len(nodes)))
    mesh.renumberElements(elements, 9 + 7 * random.permutation(len(elements)))
    options = {"Mesh.MshFileVersion": version, "Mesh.Binary": binary, "Mesh.SaveParametric": 1}
    for option, value in (options | {"PostProcessing.SaveMesh": 0}).items():
        gmsh.option.setNumber(option, value)
    path = str(Path(__file__).with_name(f"views_{version * 10:.0f}{'_binary' * binary}.msh"))
    gmsh.write(path)
    tags = random.permutation(np.concatenate([*mesh.getElements(2)[1], *mesh.getElements(1, inlet[0])[1]]))
    x, y, _ = np.array([np.mean([mesh.getNode(node)[0] for node in mesh.getElement(tag)[1]], axis=0) for tag in tags]).T
    for name, steps in {"K": [x < 9], "west": [x < 1], "rising": [x < 9] * 2}.items():
        view = gmsh.view.add(name)
        for step, own in enumerate(steps):
            values = (1 + step) * (1 + x + 10 * y)[own]
            gmsh.view.addHomogeneousModelData(view, step, model.getCurrent(), "ElementData", tags[own], values, step)
        gmsh.view.write(view, path, append=True)
    gmsh.finalize()


if __name__ == "__main__":
    for form in product((2.2, 4.1), (0, 1)):
        make(*form)
