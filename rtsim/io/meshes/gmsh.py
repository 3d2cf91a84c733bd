"""A reader for Gmsh's formats 2.2 and 4.1, as text or binary.

meshio is not used because it drops the element tags, to which the data refer, and physical groups that overlap.
"""

import re
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from rtsim.arrays import Array, Indices
from rtsim.io.encodings import decode
from rtsim.io.faults import Fault
from rtsim.io.inputs import File
from rtsim.io.meshes.data import ON_POINTS, MeshData
from rtsim.mesh.cells.elements import DIMENSIONS, Block

# For each shape, the number of nodes by Gmsh's element type. The first type is the linear one.
TYPES = {
    "vertex": {15: 1},
    "line": {1: 2, 8: 3, 26: 4, 27: 5, 28: 6},
    "triangle": {2: 3, 9: 6, 20: 9, 21: 10, 22: 12, 23: 15, 24: 15, 25: 21},
    "quad": {3: 4, 10: 9, 16: 8, 36: 16, 37: 25, 38: 36},
    "tetra": {4: 4, 11: 10, 29: 20, 30: 35, 31: 56},
    "hexahedron": {5: 8, 12: 27, 17: 20, 92: 64, 93: 125},
    "wedge": {6: 6, 13: 18, 18: 15},
    "pyramid": {7: 5, 14: 14, 19: 13},
}
SHAPES = {kind: shape for shape, kinds in TYPES.items() for kind in kinds}


class Run(NamedTuple):
    """Elements of one type that follow each other in the file."""

    kind: int
    tags: Indices
    nodes: Indices
    groups: dict[int, Indices]  # by physical tag, the rows of the elements in that group


class Numbers:
    """A sequential reader for the numbers of one section, as text or binary.

    The types are "i" for int, "s" for size_t and "d" for double. `binary` maps them to NumPy's, or is None for text.
    """

    def __init__(self, content: bytes, binary: dict[str, str] | None) -> None:
        self._binary, self._content, self._place = binary, content, 0
        if binary is None:
            with warnings.catch_warnings():
                warnings.simplefilter("error")  # older NumPy only warns of something that is not a number
                self._values = np.fromstring(content, sep=" ")

    def table(self, rows: int, *columns: tuple[str, int]) -> list[np.ndarray]:
        """Read `rows` rows, and return an array for each of the `columns`, which are pairs of a type and a width."""
        if self._binary is None:
            ends = np.cumsum([width for _, width in columns])
            size = int(rows) * int(ends[-1])
            parts = np.split(self._values[self._place :][:size].reshape(max(rows, 0), ends[-1]), ends[:-1], axis=1)
        else:
            row = np.dtype([("", self._binary[kind], (int(width),)) for kind, width in columns])
            records = np.frombuffer(self._content, row, max(int(rows), 0), self._place)
            parts, size = [records[name] for name in row.names or ()], records.nbytes
        self._place += size
        return [part.astype(float if kind == "d" else np.int64) for part, (kind, _) in zip(parts, columns, strict=True)]

    def take(self, kind: str, count: int = 1) -> np.ndarray:
        """Read `count` numbers of one type."""
        return self.table(count, (kind, 1))[0][:, 0]

    @property
    def left(self) -> int:
        """The count of numbers not yet read. In a binary section, they are counted as 4-byte ints."""
        return len(self._values) - self._place if self._binary is None else (len(self._content) - self._place) // 4

    def finish(self) -> None:
        """Check that the whole section has been read."""
        if self.left:
            raise ValueError("a section is longer than its header says")


def _sections(data: bytes) -> dict[str, list[bytes]]:
    """Return the contents of the file's sections by name. A name may occur several times."""
    sections, place, opening = defaultdict(list), 0, re.compile(rb"^[ \t]*\$(\w+)[ \t\r]*\n", re.MULTILINE)
    while found := opening.search(data, place):
        end = data.find(b"$End" + found[1], found.end())
        if end < 0:
            raise ValueError(f"${found[1].decode()} has no end")
        sections[found[1].decode()].append(data[found.end() : end])
        place = end + 1
    return sections


def _node_count(kind: int) -> int:
    if kind not in SHAPES:
        raise Fault("", f"has elements of Gmsh's type {kind}, which rtsim does not take; set Mesh.ElementOrder = 1")
    return TYPES[SHAPES[kind]][kind]


def _nodes_2(content: bytes, binary: dict[str, str] | None, parametric: bool) -> tuple[Indices, Array]:
    """Return the tags and the coordinates of the nodes, in format 2.2."""
    count, _, rest = content.lstrip().partition(b"\n")
    numbers, parts = Numbers(rest, binary), []
    for _ in range(int(count) if parametric else 1):
        parts.append(numbers.table(1 if parametric else int(count), ("i", 1), ("d", 3)))
        if parametric:  # the entity's dimension and tag, and then u on a curve, or u and v on a surface
            numbers.take("d", numbers.take("i", 2)[0] % 3)
    numbers.finish()
    tags, points = map(np.concatenate, zip(*parts, strict=True))
    return tags.ravel(), points


def _nodes_4(numbers: Numbers) -> tuple[Indices, Array]:
    """Return the tags and the coordinates of the nodes, in format 4.1."""
    tags, points = [], []
    for _ in range(numbers.take("s", 4)[0]):
        (dimension, _, parametric), [count] = numbers.take("i", 3), numbers.take("s")
        tags.append(numbers.take("s", count))
        points.append(numbers.table(count, ("d", 3 + dimension * parametric))[0][:, :3])
    numbers.finish()
    return np.concatenate(tags), np.concatenate(points)


def _alike(values: Indices, width: int, columns: slice) -> Indices:
    """Cut a flat array into rows of `width`, and return the leading rows that equal the first in `columns`.

    The search looks ahead in growing chunks, so that a short run does not cost a pass over the whole array.
    """
    most = 16
    while True:
        rows = values[: min(most, len(values) // width) * width].reshape(-1, width)
        differs = (rows[:, columns] != rows[0, columns]).any(axis=1)
        if differs.any() or len(rows) < most:
            return rows[: differs.argmax()] if differs.any() else rows
        most *= 8


def _elements_2(content: bytes, binary: dict[str, str] | None) -> Iterator[Run]:
    """Yield the runs of elements, in format 2.2."""
    count, _, rest = content.lstrip().partition(b"\n")
    numbers, missing = Numbers(rest, binary), int(count)
    values = numbers.take("i", numbers.left)
    while len(values):
        if binary:  # a header, and then that many elements, each with its number, its labels and its nodes
            kind, following, labels = values[:3]
            width = 1 + labels + _node_count(kind)
            taken = _alike(values, 3 + following * width, slice(3))
            rows = taken[:, 3:].reshape(-1, width)
        else:
            kind, labels = values[1:3]
            taken = _alike(values, 3 + labels + _node_count(kind), slice(1, 3))
            rows = np.delete(taken, [1, 2], axis=1)
        groups = {tag: np.flatnonzero(rows[:, 1] == tag) for tag in np.unique(rows[:, 1]) if labels and tag}
        yield Run(kind, rows[:, 0], rows[:, 1 + labels :], groups)
        values, missing = values[taken.size :], missing - len(rows)
    if missing:
        raise ValueError("the number of elements is not that in their header")


def _physical_tags(numbers: Numbers) -> dict[tuple[int, int], Indices]:
    """Return the physical groups of each entity, by the entity's dimension and tag (format 4.1)."""
    tags = {}
    for dimension, entities in enumerate(numbers.take("s", 4)):
        for _ in range(entities):
            [tag], _box = numbers.take("i"), numbers.take("d", 6 if dimension else 3)
            tags[dimension, tag] = np.abs(numbers.take("i", *numbers.take("s")))
            numbers.take("i", numbers.take("s")[0] if dimension else 0)
    return tags


def _elements_4(numbers: Numbers, physical: dict[tuple[int, int], Indices]) -> Iterator[Run]:
    """Yield the runs of elements, in format 4.1. `physical` is from `_physical_tags`."""
    for _ in range(numbers.take("s", 4)[0]):
        (dimension, entity, kind), [count] = numbers.take("i", 3), numbers.take("s")
        tags, nodes = numbers.table(count, ("s", 1), ("s", _node_count(kind)))
        yield Run(kind, tags.ravel(), nodes, dict.fromkeys(physical.get((dimension, entity), ()), np.arange(count)))
    numbers.finish()


def _finder(tags: Indices) -> Callable[[Indices], Indices]:
    """Return a function that maps tags to their indices in `tags`, and to −1 if they are not there."""
    ranking = np.argsort(tags)
    ordered = tags[ranking]

    def find(wanted: Indices) -> Indices:
        places = np.searchsorted(ordered, wanted).clip(max=len(tags) - 1)
        return np.where(ordered[places] == wanted, ranking[places], -1)

    return find


def _view_header(content: bytes) -> tuple[str, list[int], bytes]:
    """Parse the header of a data section, which Gmsh calls a view.

    Returns the view's name; its time step, number of components and number of entries; and the rest of the section.
    """
    lists = []
    for _ in range(3):  # texts, reals and integers
        count, _, content = content.lstrip().partition(b"\n")
        *lines, content = content.split(b"\n", int(count))
        lists.append(lines)
    name = decode(lists[0][0], []).strip().strip('"') if lists[0] else ""
    return name, [int(one) for one in lists[2][:3]], content


def _add_views(mesh: MeshData, sections: list[bytes], tags: Indices, binary: dict[str, str] | None, file: File) -> None:
    """Add the $ElementData sections to the mesh's arrays, matching their entries to elements by tag.

    One view may come in several sections. Parts of one time step are merged. Versions that differ become the arrays
    "name#1", "name#2" and so on, and the plain name is marked as unusable.
    """
    find, views = _finder(tags), defaultdict[str, list[tuple[int, Array]]](list)
    for content in sections:
        name, (step, components, count), rest = _view_header(content)
        numbers = Numbers(rest, binary)
        own, given = numbers.table(count, ("i", 1), ("d", components))
        numbers.finish()
        places, values = find(own.ravel()), np.full((len(tags), components), np.nan)
        if len(np.unique(tags)) < len(tags) or len(np.unique(own)) < len(own):
            mesh.unusable[name] = "goes by the numbers of the elements, and one of those comes twice; renumber them"
            continue
        if unknown := np.count_nonzero(places < 0):
            file.warnings.append(f'"{name}" has values for {unknown:,} elements that are not in the file.')
        values[places[places >= 0]] = given[places >= 0]
        last_step, last = views[name][-1] if views[name] else (None, values)
        if last_step == step and last.shape == values.shape and not (np.abs(last - values) > 0).any():
            np.copyto(last, values, where=np.isnan(last))
        else:
            views[name].append((step, values))
    for name, versions in views.items():
        if all(np.array_equal(values, versions[0][1], equal_nan=True) for _, values in versions):
            mesh.arrays |= {} if name in mesh.unusable else {name: versions[0][1]}
            continue
        mesh.arrays |= {f"{name}#{place}": values for place, (_, values) in enumerate(versions, 1)}
        choice = f'name one of "{name}#1" to "{name}#{len(versions)}", in the order of the file'
        mesh.unusable[name] = f"has {len(versions)} time steps or views that differ; {choice}"


def read_gmsh(file: File) -> MeshData:
    """Read a Gmsh file. A damaged one raises ValueError or a similar built-in error, and not always a Fault."""
    data = file.data
    if not re.search(rb"\$MeshFormat\s+[\d.]+ 1 ", data[:1000]):
        data = decode(data, []).encode()
    header = re.search(rb"\$MeshFormat\s+([\d.]+)\s+([01])\s+([48])[ \r]*\n?(.{4})", data, re.DOTALL)
    if header is None or not header[1].startswith((b"2", b"4.1")):
        raise Fault("", "is not in Gmsh's format 2.2 or 4.1; save it with Mesh.MshFileVersion = 4.1")
    order = ">" if header[4] == b"\0\0\0\1" else "<"
    binary = {"i": f"{order}i4", "s": f"{order}u{header[3].decode()}", "d": f"{order}f8"} if header[2] == b"1" else None
    sections = _sections(data)
    if sections["PartitionedEntities"] or not sections["Elements"]:
        raise Fault("", "is cut short, partitioned, or has no elements; mesh it and save it whole")
    if header[1].startswith(b"2"):
        nodes = [
            _nodes_2(one, binary, name != "Nodes") for name in ("Nodes", "ParametricNodes") for one in sections[name]
        ]
        runs = list(_elements_2(sections["Elements"][0], binary))
    else:
        nodes = [_nodes_4(Numbers(one, binary)) for one in sections["Nodes"]]
        physical = _physical_tags(Numbers(sections["Entities"][0], binary)) if sections["Entities"] else {}
        runs = [run for run in _elements_4(Numbers(sections["Elements"][0], binary), physical) if len(run.tags)]
    tags, points = nodes[0]
    # Each view that is appended to a file may bring the same mesh again.
    if len(set(sections["Elements"])) > 1 or not all(np.array_equal(points, own) for _, own in nodes[1:]):
        raise Fault("", "holds several meshes that differ; save one of them alone")
    if len(np.unique(tags)) < len(tags):
        raise Fault("", "has two nodes with the same number; export it again")

    rows = re.findall(r'(\d+)\s+(\d+)\s+"(.*)"', decode(b"".join(sections["PhysicalNames"]), []))
    names = {(int(dimension), int(tag)): name for dimension, tag, name in rows}
    mesh, groups, find, start = MeshData(points, []), [], _finder(tags), 0
    for kind, _, corners, own in runs:
        shape = SHAPES[kind]
        groups += [(names.get((DIMENSIONS[shape], tag), str(tag)), start + members) for tag, members in own.items()]
        if kind != next(iter(TYPES[shape])):
            mesh.foreign[f"{shape}{corners.shape[1]}"] = DIMENSIONS[shape]
            shape, corners = "vertex", corners[:, :1]
        mesh.blocks.append(Block(shape, find(corners)))
        start += len(corners)
    mesh.groups = groups
    for content in (*sections["NodeData"], *sections["ElementNodeData"]):
        mesh.unusable[_view_header(content)[0]] = ON_POINTS
    if runs:
        _add_views(mesh, sections["ElementData"], np.concatenate([run.tags for run in runs]), binary, file)
    return mesh
