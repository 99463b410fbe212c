"""The options that several subcommands share."""

import re
from datetime import date
from pathlib import Path
from typing import Annotated, TypeAlias

import typer

from pipelines import settings
from pipelines.settings import FIRST_DAY, LAST_DAY, UsageError

MOST_DAYS = 3660
"""The longest period that one command takes: ten years."""

SITES = Path(settings.DEFAULT_SITES)
WAREHOUSE = Path(settings.DEFAULT_WAREHOUSE)


def parse_day(text: str) -> date:
    if text in ("today", "tomorrow"):
        return settings.today() if text == "today" else settings.tomorrow()
    try:
        if not re.fullmatch(r"\d{4}-\d\d-\d\d", text):
            raise ValueError(text)
        day = date.fromisoformat(text)
    except ValueError:
        raise typer.BadParameter(f"{text!r} is not a date such as 2027-03-01.") from None
    if not FIRST_DAY <= day <= LAST_DAY:
        raise typer.BadParameter(f"{day} is not between {FIRST_DAY} and {LAST_DAY}.")
    return day


def day_option(flag: str, meaning: str) -> typer.models.OptionInfo:
    option: typer.models.OptionInfo = typer.Option(
        flag, parser=parse_day, metavar="YYYY-MM-DD", help=meaning, show_default=False
    )
    return option


def check_period(first: date, last: date) -> None:
    if last < first:
        raise UsageError(f"--to {last} is before the first day, {first}.")
    if (last - first).days >= MOST_DAYS:
        raise UsageError(f"{first} to {last} is longer than the limit of {MOST_DAYS:,} days.")


def period(first: date, last: date) -> str:
    return str(first) if first == last else f"{first} to {last}"


SitesFolder: TypeAlias = Annotated[
    Path, typer.Option("--sites", envvar="HRES_SITES", metavar="DIR", help="The site files.")
]
WarehouseFolder: TypeAlias = Annotated[
    Path, typer.Option("--warehouse", envvar="HRES_WAREHOUSE", metavar="DIR", help="The results.")
]
SiteIds: TypeAlias = Annotated[
    list[str] | None,
    typer.Option("--site", metavar="ID", help="Only this site. It may be repeated."),
]
WorkerCount: TypeAlias = Annotated[
    int | None,
    typer.Option(
        "--workers", min=1, max=256, metavar="N", help="Local processes. Default: as many as gain."
    ),
]
