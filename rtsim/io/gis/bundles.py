"""A GIS file together with its sidecar files, such as .prj and .dbf.

GDAL reads them from a temporary folder of their own. The file's first bytes are checked, so that only the expected
driver takes it.
"""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from rtsim.io.extras import require
from rtsim.io.faults import Fault
from rtsim.io.inputs import File, Inputs


class Kind(NamedTuple):
    """A GIS file format: its name in messages, its GDAL driver, and how to recognise it."""

    name: str
    driver: str
    # The bytes that such a file may start with. They are checked because GDAL picks a format by the content, and some
    # of its formats refer to further files or to URLs.
    starts: tuple[bytes, ...]
    beside: tuple[str, ...] = ()  # the suffixes of its sidecar files


TIFF = Kind("GeoTIFF", "GTiff", (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"), (".tfw", ".prj"))
JPEG = Kind("JPEG picture", "JPEG", (b"\xff\xd8",), (".jgw", ".jpgw", ".wld", ".prj"))
PICTURES = {".tif": TIFF, ".tiff": TIFF, ".jpg": JPEG, ".jpeg": JPEG}
PICTURES[".png"] = Kind("PNG picture", "PNG", (b"\x89PNG",), (".pgw", ".pngw", ".wld", ".prj"))
VECTORS = {
    ".shp": Kind("shapefile", "ESRI Shapefile", (b"\0\0\x27\x0a",), (".shx", ".dbf", ".prj", ".cpg")),
    ".gpkg": Kind("GeoPackage", "GPKG", (b"SQLite format 3",)),
    ".dxf": Kind("DXF drawing", "DXF", (b"0", b"999", b"AutoCAD Binary DXF")),
}


class Bundle(NamedTuple):
    """The contents of a GIS file and of its sidecar files."""

    kind: Kind
    parts: tuple[tuple[str, bytes], ...]  # each file's suffix and content, with the main file first

    @classmethod
    def of(cls, inputs: Inputs, file: File) -> "Bundle":
        """Check that a file is of the format that its suffix says, and gather its sidecar files."""
        require("gis")
        kind = (PICTURES | VECTORS)[file.suffix]
        if not file.data[:100].removeprefix(b"\xef\xbb\xbf").lstrip().startswith(kind.starts):
            raise Fault("", f"is not a {kind.name}, whatever its name says; export it again")
        others = ((suffix, inputs.beside(file, suffix)) for suffix in kind.beside)
        return cls(kind, ((file.suffix, file.data), *((suffix, data) for suffix, data in others if data is not None)))

    @property
    def projection(self) -> str | None:
        """The text of the .prj file, or None if there is none."""
        return dict(self.parts).get(".prj", b"").decode("utf-8-sig", "replace").strip() or None

    @contextmanager
    def on_disk(self) -> Iterator[Path]:
        """Write the files to a temporary folder, and yield the main file's path. GDAL's errors become Faults."""
        with TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
            for suffix, data in self.parts:
                Path(folder, f"file{suffix}").write_bytes(data)
            try:
                yield Path(folder, f"file{self.parts[0][0]}")
            except (Fault, MemoryError):
                raise
            except Exception as error:
                detail = " ".join(str(error.__cause__ or error).replace(folder, "").split())[:120]
                raise Fault("", f"cannot be read as a {self.kind.name} ({detail}); export it again") from None
