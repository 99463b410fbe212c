"""The two ways in which the library speaks to an operator: errors and notes."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from difflib import get_close_matches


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


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """A sentence to append that offers the nearest known name, or nothing if none is near."""
    by_lower_case = {name.lower(): name for name in sorted(known)}
    word = word.lower()
    near = get_close_matches(word, by_lower_case, n=1) or [
        name for name in by_lower_case if len(word) > 2 and word in name
    ]
    return f" Did you mean {by_lower_case[near[0]]}?" if near else ""


def duration_text(seconds: float) -> str:
    """A length of time as a message shows it."""
    for unit, size_s in (("day", 86_400), ("hour", 3600), ("minute", 60)):
        if seconds >= size_s and (seconds % size_s == 0 or seconds > 3 * size_s):
            return counted(round(seconds / size_s), unit)
    return counted(round(seconds), "second")
