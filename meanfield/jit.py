"""How the project compiles. Every compiled function is a `kernel` or a part of one.

Compiled code never allocates: its caller does, in NumPy, which asks for huge pages. So Numba's
reference counting is off, and threads that share an array do not fight over its count.
"""

import contextlib
import functools
import hashlib
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

import numba
from numba.core import caching, event

from meanfield.errors import is_own_module

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def inlined(function: Function) -> Function:
    """Compile a part of a kernel. It cannot be called from Python."""
    compiler = numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)
    return cast(Function, compiler(function))


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It frees the GIL and is cached on disk."""
    # Numba checks its cache against one file alone. With the digest in the name, an edit to an
    # inlined part in another file cannot leave a stale kernel behind.
    function.__qualname__ += f"_{_source_digest(function.__module__)}"
    compiled = numba.njit(nogil=True, **_OPTIONS)(function)
    with contextlib.suppress(RuntimeError):  # no folder can be written to: go without a cache
        compiled._cache = _QuickCache(function)
    return cast(Function, compiled)


class _QuickCache(caching.FunctionCache):  # type: ignore[misc]
    """Numba's disk cache, less the half second that it takes to set up the whole compiler.

    A kernel that allocates nothing needs none of that to load. On a miss, compiling sets it up.
    """

    def load_overload(self, signature: Any, context: Any) -> Any:
        with self._guard_against_spurious_io_errors():
            found = self._load_overload(signature, context)
            # Two processes that compile different types at once can write to the same file.
            return found if found and tuple(found.signature.args) == tuple(signature) else None


@functools.cache
def _source_digest(module_name: str) -> str:
    """Digest of a module, of the project's modules that it uses, and of the bounds-check switch."""
    module = sys.modules[module_name]
    digest = hashlib.sha256(Path(str(module.__file__)).read_bytes())
    digest.update(b"checked" if numba.config.BOUNDSCHECK else b"")
    used = {
        value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", "")
        for value in vars(module).values()
    }
    for name in sorted(filter(is_own_module, used - {module_name, None})):
        digest.update(_source_digest(name).encode())
    return digest.hexdigest()[:12]


@contextlib.contextmanager
def on_first_compile(announce: Callable[[], None]) -> Iterator[None]:
    """Call `announce` once, if a kernel has to be compiled because no cache holds it."""
    once = functools.cache(announce)

    class Listener(event.Listener):  # type: ignore[misc]
        def on_start(self, _: object) -> None:
            once()

        def on_end(self, _: object) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield
