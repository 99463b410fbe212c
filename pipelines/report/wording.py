"""Figures and dates as the pages show them. A figure that does not exist is a dash."""

from datetime import UTC, date, datetime
from zoneinfo import ZoneInfo

from hres_lib.messages import amount

NOTHING = "\N{EN DASH}"


def figure(value: float | None) -> str:
    return NOTHING if value is None else amount(value + 0.0)


def tenths(value: float | None) -> str:
    return NOTHING if value is None else f"{value:z,.1f}"


def money(value: float | None) -> str:
    """In the site's own currency, which has no name here."""
    return NOTHING if value is None else f"{value:z,.2f}"


def percent(share: float | None) -> str:
    return NOTHING if share is None else f"{share:z.0%}"


def change(share: float | None) -> str:
    return NOTHING if share is None else f"{share:+z,.0%}"


def short_date(day: date) -> str:
    return f"{day.day} {day:%B %Y}"


def long_date(day: date) -> str:
    return f"{day:%A} {short_date(day)}"


def moment(time_s: int, timezone: str | None) -> str:
    """An instant on the site's clock, or in UTC where that is not known."""
    time = datetime.fromtimestamp(time_s, ZoneInfo(timezone) if timezone else UTC)
    return f"{short_date(time)} at {time:%H:%M %Z}"
