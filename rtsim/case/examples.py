"""The cases that ship with the package."""

import os
import re
import tomllib
from pathlib import Path

from rtsim.errors import CaseError
from rtsim.io.disk import holds, write_whole


def examples_folder() -> Path:
    # A wheel carries its own copy; an editable install uses the checkout's.
    folder = Path(__file__).with_name("shipped")
    return folder if folder.is_dir() else Path(__file__).parents[2] / "cases"


def shipped_cases() -> dict[str, Path]:
    return {path.stem: path for path in sorted(examples_folder().glob("*.toml"))}


def titles() -> dict[str, str]:
    cases = {name: tomllib.loads(path.read_text("utf-8"))["title"] for name, path in shipped_cases().items()}
    return cases | {"sites": "A table of 40 synthetic sites, for `rtsim rank`"}


def copy_example(name: str, folder: Path) -> Path:
    """Copy a shipped example into `folder`, and return the path of the copy.

    The files that the example names go into the subfolder NAME_data. If a different file is in the way, nothing is
    written and CaseError is raised.
    """
    cases = shipped_cases() | {"sites": examples_folder() / "data" / "sites.csv"}
    name = name.removesuffix(".toml").removesuffix(".csv")
    if name not in cases:
        raise CaseError(f'there is no example "{name}"; choose from {", ".join(cases)}')
    content, copies = cases[name].read_bytes(), {}
    for written in set(re.findall(rb'"((?:data|\.\./meshes)/[^"]+)"', content)):
        source = cases[name].parent / written.decode()
        content = content.replace(b'"%b"' % written, f'"{name}_data/{source.name}"'.encode())
        copies[folder / f"{name}_data" / source.name] = source.read_bytes()
    copies[folder / cases[name].name] = content
    missing = {target: data for target, data in copies.items() if not holds(target, data)}
    for target in missing:
        if os.path.lexists(taken := target if target.parent.is_dir() else target.parent):
            raise CaseError(f"{taken}: exists already, and differs from the example; move or rename it first")
    for target, data in missing.items():
        target.parent.mkdir(exist_ok=True)
        write_whole(target, data)
    return folder / cases[name].name
