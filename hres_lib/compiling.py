"""The decorator that compiles a recursion with numba and keeps the result on disk."""

import hashlib
import inspect
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

_LIBRARY = Path(__file__).parent
_CALLED_BY_ALL = ("model",)

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compile on first call, and reuse the machine code in later runs.

    numba notices a change to the function's own file only, and would keep running an old copy of
    anything that it calls from another. So the cache folder is named after all the compiled
    source that the function may call: its own package's and the shared physics.
    """
    config: Any = numba.config
    chosen = config.CACHE_DIR
    folder = Path(chosen or _LIBRARY / "__pycache__")
    config.CACHE_DIR = str(folder / _fingerprint(Path(inspect.getfile(function)).parent))
    try:
        return cast(Function, numba.njit(cache=True, error_model="numpy")(function))
    finally:
        config.CACHE_DIR = chosen


@cache
def _fingerprint(package: Path) -> str:
    folders = {package, *(_LIBRARY / name for name in _CALLED_BY_ALL)}
    sources = [path.read_bytes() for folder in folders for path in folder.glob("*.py")]
    digest = hashlib.sha256(b"".join(sorted(text for text in sources if b"@compiled" in text)))
    return f"numba-{digest.hexdigest()[:12]}"
