"""The settings that come from the environment. They are read when needed, not at import."""

import os
import re
from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

DEFAULT_SITES = "sites"
DEFAULT_WAREHOUSE = "data"

FIRST_DAY, LAST_DAY = date(1970, 1, 2), date(2199, 12, 31)
"""The days that can be planned."""

_KEEP_DAYS = {"RUNS": 90, "FORECASTS": 400, "STAGES": 3}
_FOREVER_DAYS = 100_000


class UsageError(Exception):
    """A command was called wrongly. The message says how to call it."""


def schedule_time() -> time:
    """When tomorrow is planned: `HRES_SCHEDULE_TIME`.

    The default, 09:00 UTC, is before midnight in every zone from UTC-12 to UTC+14.
    """
    return _time_of_day("HRES_SCHEDULE_TIME", "09:00")


def evening_time() -> time:
    """When a site's tomorrow is planned again, on its own clock: `HRES_EVENING_TIME`."""
    return _time_of_day("HRES_EVENING_TIME", "22:00")


def _time_of_day(name: str, default: str) -> time:
    given = os.environ.get(name) or default
    match = re.fullmatch(r"([01]?\d|2[0-3])(?::([0-5]\d))?", given.strip())
    if not match:
        raise UsageError(f"{name} is {given!r}, but it takes a time such as 18:30.")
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


def keep_days(what: str) -> int:
    """How long the `RUNS`, `FORECASTS` or `STAGES` are kept: `HRES_KEEP_<what>_DAYS`."""
    name = f"HRES_KEEP_{what}_DAYS"
    given = os.environ.get(name) or str(_KEEP_DAYS[what])
    if not re.fullmatch(r"forever|[1-9]\d{0,4}", given):
        raise UsageError(f"{name} is {given!r}, but it takes days, such as 30, or forever.")
    return _FOREVER_DAYS if given == "forever" else int(given)


def alert_urls() -> list[str]:
    """Where alerts go: the addresses in `HRES_WEBHOOK_URL`, between spaces. Nowhere by default."""
    return os.environ.get("HRES_WEBHOOK_URL", "").split()


def check_settings() -> None:
    """Refuse a wrong setting now, and not when a run comes to need it."""
    schedule_time(), evening_time(), schedule_zone(), site_timeout_s()
    for what in _KEEP_DAYS:
        keep_days(what)
