"""Compiling with numba, and keeping the machine code on disk for as long as it is valid."""

import gc
import hashlib
import os
import pickle
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime.nrt import rtsys
from numba.core.serialize import dumps
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

_LONGEST_WAIT_S = 60


def compiled(function: Function, **options: Any) -> Function:
    """Compile on the first call, and reuse the machine code in later runs."""
    options = {"error_model": "numpy", "no_cfunc_wrapper": True, **options}
    dispatcher: Any = numba.njit(**options)(function)
    cache = dispatcher._cache = _Cache(function)
    dispatcher.compile = _seldom_collecting()(cache.taking_turns()(dispatcher.compile))
    return cast(Function, dispatcher)


def kernel(function: Function) -> Function:
    """Compile a function that makes no array, and so need not count references to any.

    The equations that it calls are inlined. Where large tuples are passed around in inner loops,
    the two halve its time.
    """
    return compiled(function, _nrt=False, forceinline=True)


@contextmanager
def _seldom_collecting() -> Iterator[None]:
    """numba makes millions of objects, and seeking garbage among them is a tenth of its time."""
    thresholds = gc.get_threshold()
    gc.set_threshold(200_000)
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)


def equation(function: Function) -> Function:
    """Leave a function as plain Python, and let compiled code call it too.

    Written as plain arithmetic, one equation then serves numba, numpy, cvxpy and PuLP.
    """
    return register_jitable(error_model="numpy")(function)


class _Cache(NullCache):
    """A file of machine code for each signature, named by a digest of all that went into it.

    numba's own cache watches the function's file alone. It would keep running an old copy of a
    function, a constant or a tuple's layout that comes from any other.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function, self._turn = function, ExitStack()

    @contextmanager
    def taking_turns(self) -> Iterator[None]:
        """A process that finds another compiling the same code waits for that, and loads it."""
        with self._turn:
            yield

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # Running machine code needs numba's runtime, but not the second that its compiler takes.
        rtsys.initialize(target_context)
        paths = self._paths(sig, target_context.codegen())
        if found := _load(paths, target_context):
            return found
        from filelock import FileLock

        for path in paths:
            with suppress(OSError):
                path.parent.mkdir(parents=True, exist_ok=True)
                lock = FileLock(path.with_suffix(".lock"), timeout=_LONGEST_WAIT_S)
                self._turn.enter_context(lock)
                break
        return _load(paths, target_context)

    def save_overload(self, sig: Any, cres: Any) -> None:
        """Write to the first folder that allows it. With none, every run compiles."""
        for path in self._paths(sig, cres.codegen):
            with suppress(OSError):
                path.parent.mkdir(parents=True, exist_ok=True)
                with tempfile.NamedTemporaryFile(dir=path.parent, delete=False) as draft:
                    draft.write(dumps(cres._reduce()))
                Path(draft.name).chmod(0o644)
                Path(draft.name).replace(path)
                return

    def _paths(self, sig: Any, codegen: Any) -> list[Path]:
        tools = sys.version, numba.__version__, np.__version__, codegen.magic_tuple()
        parts = [repr(tools), *_describe((self._function, *sig), set())]
        digest = hashlib.sha256("\n".join(parts).encode()).hexdigest()[:32]
        return [folder / f"{self._function.__name__}-{digest}.nbc" for folder in _folders()]


def _load(paths: list[Path], target_context: Any) -> Any:
    for path in paths:
        with suppress(OSError, EOFError, pickle.UnpicklingError):
            return CompileResult._rebuild(target_context, *pickle.loads(path.read_bytes()))
    return None


def nothing_is_compiled() -> bool:
    """Whether this is the first run of an installation, which spends its time compiling."""
    return not any(any(folder.glob("*.nbc")) for folder in _folders())


def _folders() -> Iterator[Path]:
    """`NUMBA_CACHE_DIR` if it is set, or else the library's own folder and then the user's."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen)
        return
    yield Path(__file__).parent / "__pycache__" / "numba"
    with suppress(RuntimeError):  # There is no home.
        yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "hres-fleet"


def _describe(value: Any, seen: set[int]) -> Iterator[str]:
    """Text that changes whenever the machine code made from a value would."""
    value = getattr(value, "py_func", value)
    if isinstance(value, FunctionType):
        yield f"{value.__module__}.{value.__qualname__}"
        if id(value) not in seen and not value.__module__.startswith(("numpy", "numba")):
            seen.add(id(value))
            cells = tuple(cell.cell_contents for cell in value.__closure__ or ())
            used = tuple(_globals_used(value.__code__, value.__globals__))
            yield from _describe((value.__code__, value.__defaults__, cells, used), seen)
    elif isinstance(value, CodeType):
        yield from _describe((value.co_code, value.co_names, value.co_consts), seen)
    elif isinstance(value, numba.types.BaseTuple):  # The type of an argument.
        yield from _describe((vars(value).get("instance_class"), *cast(Any, value)), seen)
    elif isinstance(value, type):
        layout = getattr(value, "_fields", None), getattr(value, "_field_defaults", None)
        yield f"{value.__module__}.{value.__qualname__} {layout}"
    elif isinstance(value, tuple):
        yield from _describe(type(value), seen)
        for part in value:
            yield from _describe(part, seen)
        yield "end"
    else:
        yield repr(value.tolist() if isinstance(value, np.ndarray) else value)


def _globals_used(code: CodeType, namespace: dict[str, Any]) -> Iterator[Any]:
    """What the code's names stand for, those reached through one of our modules included."""
    for value in (namespace[name] for name in code.co_names if name in namespace):
        if not isinstance(value, ModuleType):
            yield value
        elif value.__name__.startswith(__package__):
            yield from (vars(value)[name] for name in code.co_names if name in vars(value))
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _globals_used(inner, namespace)
