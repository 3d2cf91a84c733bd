"""The cases that ship with the package."""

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
    return {name: tomllib.loads(path.read_text("utf-8"))["title"] for name, path in shipped_cases().items()}


def copy_example(name: str, folder: Path) -> Path:
    cases, name = shipped_cases(), name.removesuffix(".toml")
    if name not in cases:
        raise CaseError(f'there is no example "{name}"; choose from {", ".join(cases)}')
    target, content = folder / cases[name].name, cases[name].read_bytes()
    if target.exists() and target.read_bytes() != content:
        raise CaseError(f"{target}: exists already, and differs from the example; move or rename it first")
    target.write_bytes(content)
    return target
