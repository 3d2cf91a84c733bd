"""Writing files so that a full disk damages none, and so that its error names the file."""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

# For each way of running out of room: the cause, and what to do.
NO_ROOM: dict[int | None, tuple[str, str]] = {
    errno.ENOSPC: ("the disk is full", "Free some space, or write to another disk"),
    errno.EDQUOT: ("your disk quota is used up", "Free some space, or write to another disk"),
    errno.EFBIG: (
        "the disk is full or limits the size of a file",
        "Free some space, raise the limit (`ulimit -f`), or write to another disk",
    ),
}


def name_file(error: OSError, path: Path) -> None:
    """Add the path to an OSError that names no file.

    The operating system names the file when it cannot be opened, but not when a later write fails.
    """
    if error.errno is not None and error.filename is None:
        error.filename = str(path)


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Make sure that an OSError raised in this context names a file, which is `path` by default."""
    try:
        yield
    except OSError as error:
        name_file(error, path)
        raise


def write_whole(path: Path, content: bytes) -> None:
    """Write a file atomically: after a failure, the path holds what it held before."""
    temporary = path.with_name(f".rtsim-{os.urandom(8).hex()}.tmp")
    try:
        temporary.write_bytes(content)
        temporary.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), str(path)) from None
    finally:
        temporary.unlink(missing_ok=True)


def holds(path: Path, content: bytes) -> bool:
    """Return whether the file exists and has exactly this content."""
    return path.is_file() and path.stat().st_size == len(content) and path.read_bytes() == content


def explanation(error: OSError) -> str:
    """Return a message for the user on an OSError: the file, the cause and what to do."""
    if error.errno in NO_ROOM:
        cause, advice = NO_ROOM[error.errno]
        what = f"{error.filename}: cannot be written" if error.filename else "a file cannot be written"
        return f"{what}, since {cause}. {advice}."
    if error.filename is None or not error.strerror:
        return error.strerror or str(error)
    advice = "Check that its folder exists and that you may use it, and close the file in other programs."
    return f"{error.filename}: {error.strerror}. {advice}"
