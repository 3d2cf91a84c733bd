"""How hot loops are compiled."""

import logging
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable)
# Not "nnan" or "ninf": a solver has to notice when its numbers stop being finite.
OPTIONS: Any = {"nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "contract", "arcp", "nsz"}}


class _Herald(event.Listener):
    """Says once why a run is slow to start."""

    def __init__(self) -> None:
        self.said, self.kept = False, True

    def on_start(self, started: event.Event) -> None:
        if not self.said and started.data["dispatcher"].py_func.__module__.startswith("rtsim."):
            self.said = True
            later = "Later runs start at once." if self.kept else "To keep them, set NUMBA_CACHE_DIR to a folder."
            logging.getLogger("rtsim").info("Compiling the solvers, for up to 40 s. %s", later)

    def on_end(self, ended: event.Event) -> None:
        pass


_herald = _Herald()
event.register("numba:compile", _herald)


def kernel(function: Function) -> Function:
    """Compile at the first call and cache on disk. Kernels release the GIL, so threads run them side by side.

    Numba notices changes only to the kernel's own file: call no kernel of another module from inside one.
    """
    try:
        return cast(Function, numba.njit(cache=True, **OPTIONS)(function))
    except RuntimeError:  # neither the install nor the user's cache folder can be written to
        _herald.kept = False
        return cast(Function, numba.njit(**OPTIONS)(function))


def inlined(function: Function) -> Function:
    """For a small function that only kernels of its own module call, and that makes no array.

    It counts no references to its arrays, which in an inner loop would take ten times as long as its work.
    """
    options = OPTIONS | {"forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}
    return cast(Function, numba.njit(**options)(function))
