"""The decorators that compile hot loops with Numba, and small helpers for such loops."""

import logging
import sys
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.extending import intrinsic, is_jitted

Function = TypeVar("Function", bound=Callable)
# Not "nnan" or "ninf": a solver has to notice when its numbers stop being finite.
OPTIONS: Any = {"nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "contract", "arcp", "nsz"}}
_INTRINSIC = type(intrinsic(lambda context: None))  # the class of the functions in `lanes`


class _Herald(event.Listener):
    """A listener that logs, once, that Numba is compiling, so that the user knows why a run is slow to start."""

    def __init__(self) -> None:
        self.said, self.kept = False, True

    def on_start(self, started: event.Event) -> None:
        if not self.said and started.data["dispatcher"].py_func.__module__.startswith("rtsim."):
            self.said = True
            later = "Later runs start at once." if self.kept else "To keep them, set NUMBA_CACHE_DIR to a folder."
            logging.getLogger("rtsim").info("Compiling the solvers, for up to a minute. %s", later)

    def on_end(self, ended: event.Event) -> None:
        pass


_herald = _Herald()
event.register("numba:compile", _herald)


@cache
def _borrowed(module: str) -> bytes:
    """Return the source of the other modules from which `module` imports compiled functions by name, recursively."""
    used = vars(sys.modules[module]).values()
    lenders = {one.__module__ for one in used if is_jitted(one) or isinstance(one, _INTRINSIC)} - {module}
    return b"".join(Path(str(sys.modules[one].__file__)).read_bytes() + _borrowed(one) for one in sorted(lenders))


def kernel(function: Function, options: Any = OPTIONS) -> Function:
    """Compile at the first call and cache on disk. Kernels release the GIL, so threads run them side by side."""
    # Numba notices changes only to the kernel's own file, so a checksum of the other files goes into its cached name.
    if sources := _borrowed(function.__module__):
        function.__qualname__ += f"_{zlib.crc32(sources):08x}"
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # neither the install nor the user's cache folder can be written to
        _herald.kept = False
        return cast(Function, numba.njit(**options)(function))


def recurrence(function: Function) -> Function:
    """Compile a `kernel` in which each result waits for the one before, and keep the brackets of its sums.

    They are placed so that the wait is for one instruction. Left to itself, the compiler makes it two.
    """
    return kernel(function, OPTIONS | {"fastmath": {"contract"}})


def inlined(function: Function) -> Function:
    """Compile a small function that only kernels call, and that allocates no array, to be inlined.

    Reference counting of its arrays is turned off, since in an inner loop that would take ten times as long as the
    work.
    """
    options = OPTIONS | {"forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}
    return cast(Function, numba.njit(**options)(function))


# A minimum and a maximum of one instruction each. The built-in `min` and `max` also check for NaN.
@inlined
def lesser(first: float, second: float) -> float:
    return first if first < second else second


@inlined
def greater(first: float, second: float) -> float:
    return first if first > second else second


@inlined
def larger_size(bits: int, value: float) -> int:
    """Return the larger of `bits` and the bit pattern of |value|, to find the largest |value| in a loop.

    Start with `bits` = 0, and convert the result with `size_of`. The bit patterns of non-negative floats sort as the
    floats do, and only the maximum of integers is compiled to vector instructions.
    """
    own = np.float64(abs(value)).view(np.int64)
    return own if own > bits else bits  # type: ignore[return-value]


@inlined
def size_of(bits: int) -> float:
    """Return the float for a result of `larger_size`. It is NaN if any of the values was NaN."""
    return np.int64(bits).view(np.float64)
