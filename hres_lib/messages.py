"""The two ways in which the library speaks to an operator: errors and notes."""

from collections.abc import Sequence
from dataclasses import dataclass


class InputError(Exception):
    """A site file or its data cannot be used. Each fault names its file, place and cause."""

    def __init__(self, *faults: str) -> None:
        super().__init__(*faults)
        self.faults = faults

    def __str__(self) -> str:
        return "\n".join(self.faults)


@dataclass(frozen=True)
class Note:
    """A sentence or two for the site's status: what happened, by how much, and what to do."""

    text: str
    degrades: bool = False
    """True when something asked for was missed or an input was patched."""


def summarise(notes: Sequence[Note]) -> tuple[str, str]:
    """The status of a plan with these notes, and its message, which has a line for each."""
    status = "degraded" if any(note.degrades for note in notes) else "ok"
    return status, "\n".join(note.text for note in notes)


def amount(value: float) -> str:
    """A number as a message shows it: three figures, and whole units from 100 up."""
    return f"{value:,.0f}" if abs(value) >= 99.95 else f"{value:.3g}"


def counted(count: int, noun: str) -> str:
    """`1 hour` or `1,200 hours`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
