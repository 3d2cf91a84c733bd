"""The case-file reference pages, made from the schema by `make docs`."""

import inspect
import json
import math
import sys
from collections.abc import Collection
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic.fields import FieldInfo

from rtsim.case.schema import Document
from rtsim.case.schema.buildings import Building
from rtsim.case.schema.ecosystem import Ecosystem, Poisoning
from rtsim.case.schema.risk import Risk
from rtsim.case.schema.screening import ScreeningDocument
from rtsim.case.schema.stream import Stream
from rtsim.case.schema.study import StudyDocument
from rtsim.case.values import Label, Name, Series, Table

INTRODUCTION = """\
# Case file

<!-- Made from the schema by `make docs`. To change it, edit rtsim/case/schema/. -->

A case is a TOML file in UTF-8 or UTF-16. Nothing in it is evaluated as code.

- Coordinates are bare numbers in `units.length`, and z points up.
- Every other value with a dimension is text with its unit: `"120 mm/year"`, `"1e-9 m^2/s"`, `"5 µg/L"`. The tables
  below give an example; any [unit](units.md) of that kind will do, and amounts may be masses or moles. Use a
  decimal point.
- A year is 365.25 days, whether written `year`, `yr`, `y` or `a`.
- An axis that the grid leaves out is 1 m wide, so the masses and flows of a section are per metre of width.
- An unknown key is an error, and so is one that contradicts another. A property of the site that this case does not
  use, such as `specific_storage` in steady flow, gets a warning.
"""
SCREENING_INTRODUCTION = """\
# Screening keys

<!-- Made from the schema by `make docs`. To change it, edit rtsim/case/schema/screening.py. -->

A screening case follows the rules of any [case file](case-file.md), and shares some of its tables.
[Screening models](screening.md) says what each model needs.
"""
RECEPTOR_INTRODUCTION = """\
# Receptor keys

<!-- Made from the schema by `make docs`. To change it, edit rtsim/case/schema/. -->

A numerical or a screening [case file](case-file.md) may have `[stream]`, `[ecosystem]`, `[buildings]` and `[risk]`. A
stream or an ecosystem may also stand alone. [Streams](streams.md), [ecosystems](ecosystem.md),
[vapour intrusion](vapour-intrusion.md) and [risk](risk.md) explain them.
"""
STUDY_INTRODUCTION = """\
# Study keys

<!-- Made from the schema by `make docs`. To change it, edit rtsim/case/schema/study.py. -->

[Studies](studies.md) and the [review](review.md) explain these. A *value* is written as the one in the case that it
stands for: with a unit of the same kind, or as a bare number.
"""
INTRODUCTIONS = {
    "case-file": INTRODUCTION,
    "screening-keys": SCREENING_INTRODUCTION,
    "receptor-keys": RECEPTOR_INTRODUCTION,
    "study-keys": STUDY_INTRODUCTION,
}
RECEPTORS: tuple[type[Table], ...] = Stream, Ecosystem, Building, Risk
PLAIN = {float: "number", int: "whole number", bool: "`true` or `false`", str: "text"}


def _parts(annotation: Any) -> list[Any]:
    return [part for part in get_args(annotation) if part is not NoneType]


def tables_in(annotation: Any) -> list[type[Table]]:
    """Return the schema tables that appear in a field's type annotation."""
    if inspect.isclass(annotation) and issubclass(annotation, Table):
        return [annotation.__pydantic_generic_metadata__["origin"] or annotation]  # type: ignore[list-item]
    return [table for part in _parts(annotation) for table in tables_in(part)]


def describe_type(annotation: Any, metadata: Any = ()) -> str:
    """Return the Markdown that describes a field's type, in the column "Value" of a reference page."""
    if labels := [item.text for item in metadata if isinstance(item, Label)]:
        return labels[-1]
    origin, parts = get_origin(annotation), _parts(annotation)
    if origin is Annotated:
        return describe_type(parts[0], parts[1:])
    if origin in (Union, UnionType):
        return describe_type(parts[0])
    if origin is Literal:
        return ", ".join(f"`{json.dumps(part)}`" for part in parts)
    if origin is list:
        return f"list of {describe_type(parts[0])}"
    if origin is dict:
        by_species = parts[0] == Name and tables_in(parts[1]) in ([], [Series], [Poisoning])
        return f"{describe_type(parts[1])}, by {'species' if by_species else 'name'}"
    if tables_in(annotation) and issubclass(annotation, Series):
        values, kind = annotation.model_fields["values"].annotation, tables_in(annotation)[0].__name__.lower()
        return f"{describe_type(get_args(values)[0])} or [{kind}](#{kind})"
    if tables_in(annotation):
        return f"[{annotation.__name__}](#{annotation.__name__.lower()})"
    return PLAIN.get(annotation, "values")


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    shown = isinstance(field.default, str | float | int) and field.default is not math.nan
    return f"`{json.dumps(field.default)}`" if shown else ""


def _below(root: type[Table], without: Collection[type[Table]] = ()) -> list[type[Table]]:
    """Return `root` and the tables nested in it, depth first, leaving out those in `without`."""
    inner = [one for field in root.model_fields.values() for one in tables_in(field.annotation) if one not in without]
    return list(dict.fromkeys([root, *(one for child in inner for one in _below(child, without))]))


def tables_of(page: str) -> list[type[Table]]:
    """Return the schema tables that a reference page describes. A shared table is only on the first of its pages."""
    numerical = _below(Document, RECEPTORS)
    if page == "study-keys":
        return _below(StudyDocument)
    if page == "receptor-keys":
        return [table for root in RECEPTORS for table in _below(root, numerical)]
    return numerical if page == "case-file" else _below(ScreeningDocument, [*numerical, *tables_of("receptor-keys")])


def reference_page(page: str) -> str:
    lines, homes = [INTRODUCTIONS[page]], {table: home for home in INTRODUCTIONS for table in tables_of(home)}
    for table in tables_of(page):
        lines += [f"## {table.__name__}\n", f"{inspect.cleandoc(table.__doc__ or '')}\n"]
        lines += ["| Key | Value | Default | Meaning |", "|---|---|---|---|"]
        for name, field in table.model_fields.items():
            kind = describe_type(field.annotation, field.metadata)
            for home in {homes[inner] for inner in tables_in(field.annotation)} - {page}:
                kind = kind.replace("](#", f"]({home}.md#")
            meaning = field.description or inspect.cleandoc(tables_in(field.annotation)[0].__doc__ or "").split("\n")[0]
            lines.append(f"| `{field.alias or name}` | {kind} | {_default(field)} | {meaning} |")
        lines.append("")
    return "\n".join(lines)


if __name__ == "__main__":
    sys.stdout.buffer.write(reference_page(sys.argv[1]).encode())
