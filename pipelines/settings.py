"""The settings that come from the environment. They are read when needed, not at import."""

import os
import re
from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

DEFAULT_SITES = "sites"
DEFAULT_WAREHOUSE = "data"

FIRST_DAY, LAST_DAY = date(1970, 1, 2), date(2199, 12, 31)
"""The days that can be planned."""


class UsageError(Exception):
    """A command was called wrongly. The message says how to call it."""


def schedule_time() -> time:
    """When tomorrow is planned: `HRES_SCHEDULE_TIME`.

    The default, 09:00 UTC, is before midnight in every zone from UTC-12 to UTC+14.
    """
    given = os.environ.get("HRES_SCHEDULE_TIME") or "09:00"
    match = re.fullmatch(r"([01]?\d|2[0-3])(?::([0-5]\d))?", given.strip())
    if not match:
        raise UsageError(f"HRES_SCHEDULE_TIME is {given!r}, but it takes a time such as 18:30.")
    return time(int(match[1]), int(match[2] or 0))


def schedule_zone() -> ZoneInfo:
    """The clock of the schedule, which also says which day is today: `HRES_SCHEDULE_TIMEZONE`."""
    given = os.environ.get("HRES_SCHEDULE_TIMEZONE") or "UTC"
    try:
        return ZoneInfo(given)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise UsageError(
            f"HRES_SCHEDULE_TIMEZONE is {given!r}, but it takes a time zone such as Africa/Harare."
        ) from None


def today() -> date:
    return datetime.now(schedule_zone()).date()


def tomorrow() -> date:
    return today() + timedelta(1)


def site_timeout_s() -> float:
    """The longest that one stage may take for one site: `HRES_SITE_TIMEOUT_S`."""
    given = os.environ.get("HRES_SITE_TIMEOUT_S") or "300"
    if not re.fullmatch(r"\d{1,6}(\.\d+)?", given) or not float(given):
        raise UsageError(f"HRES_SITE_TIMEOUT_S is {given!r}, but it takes seconds, such as 300.")
    return float(given)


def webhook_url() -> str | None:
    """Where failed and degraded sites are posted: `HRES_WEBHOOK_URL`. Nowhere by default."""
    return os.environ.get("HRES_WEBHOOK_URL") or None
