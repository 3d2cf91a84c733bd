"""Saving screenshots without overwriting the user's files.

Each PNG file carries its own SHA-256, and an existing picture is replaced only if that still matches.
"""

import hashlib
import os
import struct
import zlib
from pathlib import Path

from rtsim.errors import CaseError
from rtsim.io.disk import write_whole

END = 12  # bytes in the chunk that ends every PNG file


def _mark(picture: bytes) -> bytes:
    """Return a PNG text chunk with the picture's SHA-256: the length, type, keyword and text, and the CRC."""
    text = b"rtsim SHA-256\0" + hashlib.sha256(picture).hexdigest().encode()
    return struct.pack(">I", len(text)) + b"tEXt" + text + struct.pack(">I", zlib.crc32(b"tEXt" + text))


def _marked(picture: bytes) -> bytes:
    """Return the picture with its checksum inserted before the final chunk."""
    return picture[:-END] + _mark(picture) + picture[-END:]


def _is_replaceable(path: Path) -> bool:
    """Return whether `path` is a regular file that is empty, or is an unchanged screenshot."""
    if path.is_symlink() or not path.is_file():
        return False
    content = path.read_bytes()
    return not content or content == _marked(content[: -END - len(_mark(b""))] + content[-END:])


def check(path: Path) -> None:
    """Raise a CaseError if a screenshot may not be written to `path`."""
    if path.suffix.lower() != ".png":
        raise CaseError(f"--screenshot {path}: expected a name that ends in .png")
    if not path.parent.is_dir():
        raise CaseError(f"--screenshot {path}: there is no folder {path.parent}; make it, or choose another")
    if os.path.lexists(path) and not _is_replaceable(path):
        raise CaseError(
            f"--screenshot {path}: exists, and is not an unchanged screenshot made by this rtsim; "
            "move or rename it, or choose another name"
        )


def save(path: Path, picture: bytes) -> None:
    check(path)  # check again, since the file may have changed during the drawing
    write_whole(path, _marked(picture))
