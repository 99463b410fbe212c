"""The building blocks of a site file: sections, bounded numbers, hours and paths."""

import glob
import os
import re
from pathlib import Path
from typing import Annotated, Any, Literal, TypeAlias
from zoneinfo import available_timezones

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
)

from hres_lib.messages import did_you_mean

LARGEST = 1e12
"""No quantity or price is this large, and solvers lose their precision beyond it."""

ALL_DAY = tuple(range(24))


class Section(BaseModel):
    """A part of a site file. A validator's message continues a sentence that names the key."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


def _share(value: float) -> float:
    if 0 <= value <= 1:
        return value
    hint = f" Did you mean {value / 100:g}?" if 1 < value <= 100 else ""
    raise ValueError(f"is {value:g}, but it is a share, which runs from 0 to 1.{hint}")


def _clock_hours(written: Any) -> Any:
    """Turn `22-6` or `0-6, 20-24` into the hours of the clock, in the order written."""
    if isinstance(written, tuple):
        return written
    text = ", ".join(map(str, written)) if isinstance(written, list) else str(written)
    hours: list[int] = []
    for part in text.split(","):
        match = re.fullmatch(r"\s*(\d\d?)(?::00)?\s*[-\u2013]\s*(\d\d?)(?::00)?\s*", part)
        if not match or max(int(match[1]), int(match[2])) > 24:
            raise ValueError(
                f"is {text!r}, but hours are ranges of whole hours from 0 to 24, "
                'such as 8-18, 22-6 or "0-6, 20-24".'
            )
        first, end = int(match[1]), int(match[2])
        if first == end or (first, end) == (24, 0):
            raise ValueError(f"is {text!r}, but {first}-{end} holds no hour. All day is 0-24.")
        hours += [hour % 24 for hour in range(first, end if end > first else end + 24)]
    return tuple(dict.fromkeys(hours))


def _known_zone(name: str) -> str:
    if name not in ZONES:
        raise ValueError(f"is {name!r}, which is not the name of a time zone.{_zone_hint(name)}")
    return name


def _zone_hint(name: str) -> str:
    """The nearest name to an offset would have the wrong sign, since Etc/GMT-2 is UTC+2."""
    hint = " Use the nearest city's, such as Africa/Harare"
    if offset := re.fullmatch(r"(?i)(?:utc|gmt)? ?([-+])0?(\d+)(?::?00)?(.*)", name):
        fixed = f"Etc/GMT{'-' if offset[1] == '+' else '+'}{offset[2]}{offset[3]}"
        return (
            f"{hint}, or {fixed} for a clock that never changes." if fixed in ZONES else f"{hint}."
        )
    by_city = {zone.rpartition("/")[2].lower(): zone for zone in sorted(ZONES) if "/" in zone}
    if zone := by_city.get(name.rpartition("/")[2].lower().replace(" ", "_")):
        return f" Did you mean {zone}?"
    return did_you_mean(name, ZONES) or f"{hint}, or UTC."


def data_path(folder: Path, written: Path) -> Path:
    """Where a data file is, from the site file's folder. Windows' backslashes serve anywhere."""
    if os.path.exists(folder / written):  # noqa: PTH110 (Path.exists raises if it may not look)
        return folder / written
    return folder / str(written).replace("\\", "/")


def exports(path: Path) -> list[Path]:
    """The files that a path with `*` stands for, without hidden and lock files. Else the path."""
    if "*" not in str(path) or os.path.exists(path):  # noqa: PTH110
        return [path]
    pattern = "*".join(map(glob.escape, str(path).split("*")))
    found = map(Path, sorted(glob.glob(pattern, recursive=True)))  # noqa: PTH207
    return [file for file in found if file.is_file() and not file.name.startswith("~$")]


def _beside_site_file(path: Path, info: ValidationInfo) -> Path:
    if "\0" in str(path):
        raise ValueError("holds a \\0. Write paths with forward slashes.")
    return data_path((info.context or {}).get("folder", Path()), path)


ZONES = available_timezones() - {"localtime"}

Number: TypeAlias = Annotated[float, Field(ge=-LARGEST, le=LARGEST)]
Amount: TypeAlias = Annotated[float, Field(ge=0, le=LARGEST)]
Positive: TypeAlias = Annotated[float, Field(gt=0, le=LARGEST)]
Share: TypeAlias = Annotated[float, AfterValidator(_share)]
Efficiency: TypeAlias = Annotated[float, Field(gt=0), AfterValidator(_share)]
Hours: TypeAlias = Annotated[tuple[int, ...], BeforeValidator(_clock_hours)]
Coupling: TypeAlias = Annotated[
    Literal["ac", "dc"], Field(description="`dc` puts it on the battery's side of `inverter`.")
]
Zone: TypeAlias = Annotated[str, AfterValidator(_known_zone)]
DataFile: TypeAlias = Annotated[Path, AfterValidator(_beside_site_file)]
