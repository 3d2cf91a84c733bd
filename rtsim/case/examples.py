"""The cases that ship with the package."""

import re
import tomllib
from pathlib import Path

from rtsim.errors import CaseError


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
    """With the files that it names, which go into NAME_data."""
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
    for target, data in copies.items():
        if target.exists() and target.read_bytes() != data:
            raise CaseError(f"{target}: exists already, and differs from the example; move or rename it first")
    for target, data in copies.items():
        target.parent.mkdir(exist_ok=True)
        target.write_bytes(data)
    return folder / cases[name].name
