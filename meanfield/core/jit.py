"""How the project compiles. Every compiled function is a `kernel` or a part of one.

Compiled code never allocates: its caller does, in NumPy, which asks for huge pages. So Numba's
reference counting is off, and threads that share an array do not fight over its count.
"""

import contextlib
import functools
import gc
import hashlib
import pickle
import secrets
import sys
from collections.abc import Callable, Hashable, Iterator
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import caching, event, serialize

from meanfield.core.errors import is_own_module

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_CHECKSUM_BYTES = hashlib.sha256().digest_size
_SPECIALIZED: dict[Hashable, object] = {}


def inlined(function: Function, force: bool = True) -> Function:
    """Compile a part of a kernel. It cannot be called from Python."""
    compiled = numba.njit(forceinline=force, no_cpython_wrapper=True, **_OPTIONS)(function)
    if not numba.config.DISABLE_JIT:
        # Numba would compile it again for each constant argument, which inlining sees to anyway.
        template_for = compiled.get_call_template
        compiled.get_call_template = lambda given, named: template_for(
            tuple(map(numba.types.unliteral, given)), named
        )
    return cast(Function, compiled)


def compiled_once(function: Function) -> Function:
    """Compile a part that is called in many places, and is too large to copy into each."""
    return inlined(function, force=False)


def kernel(function: Function, inline: str = "never") -> Function:
    """Compile a function that Python calls. It frees the GIL and is cached on disk."""
    # Numba checks its cache against one file alone. With the digest in the name, an edit to an
    # inlined part in another file cannot leave a stale kernel behind.
    function.__qualname__ += f"_{_source_digest(function.__module__)}"
    compiled = numba.njit(nogil=True, inline=inline, **_OPTIONS)(function)
    if not numba.config.DISABLE_JIT:
        compiled._compiler.compile = _collecting_seldom()(compiled._compiler.compile)
    with contextlib.suppress(RuntimeError):  # no folder can be written to: go without a cache
        compiled._cache = _QuickCache(function)
    return cast(Function, compiled)


def inlined_kernel(function: Function) -> Function:
    """Compile a large kernel that others call too. They inline its source, which is quicker."""
    return kernel(function, inline="always")


def specialized(function: Function, *examples: object) -> Function:
    """Return the version of a kernel for arguments with the types of these `examples`.

    Numba takes longer to find the types of nested tuples than a small run takes for a step. This
    version does not look at them, so it must be given no other types.
    """
    if numba.config.DISABLE_JIT:
        return function
    key = function, _type_key(examples)
    if key not in _SPECIALIZED:
        _SPECIALIZED[key] = cast(Any, function).compile(tuple(map(numba.typeof, examples)))
    return cast(Function, _SPECIALIZED[key])


def _type_key(value: object) -> Hashable:
    """Return all that decides a value's type in Numba, in a small part of `numba.typeof`'s time."""
    if isinstance(value, np.ndarray):
        flags = value.flags
        return value.dtype, value.ndim, flags.c_contiguous, flags.f_contiguous, flags.writeable
    if isinstance(value, tuple):
        return type(value), *map(_type_key, value)
    if type(value) is int:
        return int, value.bit_length() < 64
    return cast(Hashable, type(value) if type(value) in (float, bool) else numba.typeof(value))


@contextlib.contextmanager
def _collecting_seldom() -> Iterator[None]:
    """Run the garbage collector less often, since it takes a tenth of the time of a compile."""
    young, *older = gc.get_threshold()
    gc.set_threshold(young and max(young, 100_000), *older)
    try:
        yield
    finally:
        gc.set_threshold(young, *older)


class _QuickCache(caching.FunctionCache):  # type: ignore[misc]
    """Numba's disk cache, less the half second that it takes to set up the whole compiler.

    A kernel that allocates nothing needs none of that to load. On a miss, compiling sets it up.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file = _CacheFiles(
            Path(self.cache_path), self._impl.filename_base, self._impl.locator.get_source_stamp()
        )

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return self._load_overload(signature, context)
        except Exception:  # whatever keeps it from loading, compiling does without it
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(OSError):  # such as a full disk
            self._save_overload(signature, compiled)


class _CacheFiles:
    """One file for each key, which is the types of the arguments and the processor.

    Numba's own files are numbered in an index, with no lock, so that two writers can leave one's
    code under the other's key. Here a file holds its key and a checksum, and there is no index.
    """

    def __init__(self, folder: Path, name: str, source_stamp: object) -> None:
        self._folder, self._name, self._source_stamp = folder, name, source_stamp

    def load(self, key: object) -> Any:
        content = self._path(key).read_bytes()
        checksum, pickled = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
        if hashlib.sha256(pickled).digest() != checksum:
            return None
        label, code = pickle.loads(pickled)
        return code if label == self._label(key) else None

    def save(self, key: object, code: object) -> None:
        pickled = serialize.dumps((self._label(key), code))
        draft = self._folder / f"{secrets.token_hex(8)}.part"
        try:
            draft.write_bytes(hashlib.sha256(pickled).digest() + pickled)
            draft.replace(self._path(key))
        finally:
            draft.unlink(missing_ok=True)

    def flush(self) -> None:
        for path in self._folder.glob(f"{self._name}.*.nbc"):
            path.unlink(missing_ok=True)

    def _label(self, key: object) -> object:
        return numba.__version__, self._source_stamp, key

    def _path(self, key: object) -> Path:
        digest = hashlib.sha256(repr((numba.__version__, key)).encode()).hexdigest()
        return self._folder / f"{self._name}.{digest[:16]}.nbc"


@functools.cache
def _source_digest(module_name: str) -> str:
    """Digest a module, the project's modules that it uses, and the bounds-check switch."""
    names, unread = {module_name}, [module_name]
    while unread:  # a package and its parts can name each other
        new = _read_module(unread.pop())[1] - names
        names |= new
        unread += new
    digest = hashlib.sha256(b"checked" if numba.config.BOUNDSCHECK else b"")
    for name in sorted(names):
        digest.update(_read_module(name)[0])
    return digest.hexdigest()[:12]


@functools.cache
def _read_module(name: str) -> tuple[bytes, frozenset[str]]:
    """Return the digest of a module's file, and the project's modules that it names."""
    module = sys.modules[name]
    used = {
        value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", "")
        for value in vars(module).values()
    }
    digest = hashlib.sha256(Path(str(module.__file__)).read_bytes()).digest()
    return digest, frozenset(filter(is_own_module, used - {None}))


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
