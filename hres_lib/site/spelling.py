"""Suggestions for a misspelt name."""

from collections.abc import Iterable
from difflib import get_close_matches


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """A sentence to append that offers the nearest known name, or nothing if none is near."""
    by_lower_case = {name.lower(): name for name in sorted(known)}
    word = word.lower()
    near = get_close_matches(word, by_lower_case, n=1) or [
        name for name in by_lower_case if len(word) > 2 and word in name
    ]
    return f" Did you mean {by_lower_case[near[0]]}?" if near else ""
