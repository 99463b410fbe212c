"""Results on a terminal. Users' text is printed as text, never as markup or control codes."""

import re
import shutil
import sys
import textwrap
from collections.abc import Collection, Iterable, Sequence
from typing import TextIO

from rich.cells import cell_len

_CONTROL_CODES = re.compile(r"[\x00-\x1f\x7f-\x9f]")


def visible(text: str) -> str:
    """The text on one line, with any control codes spelt out."""
    return _CONTROL_CODES.sub(lambda code: repr(code[0])[1:-1], text)


def print_table(
    header: Sequence[str], rows: Iterable[Sequence[str]], to_the_left: Collection[int] = (0,)
) -> None:
    """Columns as wide as their content, which is never cut."""
    lines = [[visible(cell) for cell in line] for line in (header, *rows)]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    for line in lines:
        gaps = [" " * (width - cell_len(cell)) for cell, width in zip(line, widths, strict=True)]
        cells = (
            cell + gap if column in to_the_left else gap + cell
            for column, (cell, gap) in enumerate(zip(line, gaps, strict=True))
        )
        print("  ".join(cells).rstrip())


def print_messages(heading: str, messages: Iterable[str], stream: TextIO | None = None) -> None:
    """Sentences under a heading, wrapped if a person is reading."""
    stream = stream or sys.stdout
    sys.stdout.flush()
    print(visible(heading), file=stream)
    for line in (visible(line) for message in messages for line in message.splitlines()):
        if stream.isatty():
            width = shutil.get_terminal_size().columns - 4
            line = "\n    ".join(textwrap.wrap(line, max(width, 40), break_long_words=False))
        print(f"  {line}", file=stream)


def figure(value: float | None, decimals: int = 1) -> str:
    """A number with thousands separators, or a dash where there is none."""
    return "-" if value is None else f"{value:z,.{decimals}f}"


def percent(share: float | None) -> str:
    return "-" if share is None else f"{share:z.0%}"
