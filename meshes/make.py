"""Mesh the scripts here again: `python meshes/make.py`. It needs `pip install ".[gmsh]"`."""

from pathlib import Path

import gmsh

FOLDER = Path(__file__).parent
# The tests read the small mesh in each format. The last has the elements that are in no group, too.
FORMATS = {"22": (2.2, 0, 0), "22_binary": (2.2, 1, 0), "41_binary": (4.1, 1, 0), "41_all": (4.1, 0, 1)}


def make(script: str, name: str, version: float = 4.1, binary: int = 0, everything: int = 0) -> None:
    gmsh.initialize()
    gmsh.option.setNumber("General.Verbosity", 2)
    gmsh.open(str(FOLDER / f"{script}.geo"))
    gmsh.model.mesh.generate(3)
    for option, value in (("MshFileVersion", version), ("Binary", binary), ("SaveAll", everything)):
        gmsh.option.setNumber(f"Mesh.{option}", value)
    gmsh.write(str(FOLDER / f"{name}.msh"))
    gmsh.finalize()


if __name__ == "__main__":
    for path in sorted(FOLDER.glob("*.geo")):
        make(path.stem, path.stem)
    for suffix, options in FORMATS.items():
        make("blocks", f"blocks_{suffix}", *options)
