"""What passes between the driver and a worker process."""

import pickle
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, TypeVar, cast

Value = TypeVar("Value", covariant=True)


@dataclass(frozen=True)
class Sealed(Generic[Value]):
    """A result that stays pickled, since the driver mostly hands it on to the next stage.

    A worker opens any argument that is sealed.
    """

    pickled: bytes

    def open(self) -> Value:
        return cast(Value, pickle.loads(self.pickled))


class Failure(NamedTuple):
    """Why a site has no result."""

    faults: tuple[str, ...]
    traceback: str | None = None
    """Of an error that is ours and not the user's."""


class Progress(NamedTuple):
    """A long task's word that it is still at work."""

    done: int
    total: int


def pack(function: Callable[..., Any], arguments: tuple[Any, ...]) -> bytes:
    """A task as a worker takes it."""
    return pickle.dumps((function, arguments), pickle.HIGHEST_PROTOCOL)
