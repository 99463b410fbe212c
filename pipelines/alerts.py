"""Telling people of a run that failed, and of the sites that need attention.

An http address is posted JSON, whose `text` is what Slack and its like show. Apprise serves every
other kind of address, such as `mailto://`, and the webhooks of Discord and Teams.
"""

import html
import json
import re
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from datetime import date
from functools import cached_property
from typing import Any

from hres_lib.messages import counted
from pipelines.settings import alert_urls
from warehouse.layout import Warehouse, WarehouseError, replace_file

_TIMEOUT_S = 10
_ATTEMPTS = 3
_IN_THE_TEXT = 10
_LONGEST_LINE = 500
_POSTED_JSON = re.compile(
    r"https?://(?![^/]*\b(discord(app)?\.com|office\.com|azure\.com|powerplatform\.com)[:/])", re.I
)
_THE_RUN = ""
"""Stands where a site's id does, in the record of what has been sent."""


class AlertError(Exception):
    """An alert did not arrive. The message leaves out the address, which often holds a secret."""


def alert_troubles(
    warehouse: Warehouse, day: date, run_id: str, statuses: Sequence[Mapping[str, Any]]
) -> None:
    """Send those rows of `site_status` that are not `ok`, and have not been sent for this day."""
    if not alert_urls():
        return
    sent = _SentAlerts(warehouse, day)
    troubles = {row["site_id"]: _gist(row) for row in statuses if row["status"] != "ok"}
    sites = [
        {key: row[key] for key in ("site_id", "status", "message")}
        for row in statuses
        if not sent.holds(row["site_id"], troubles.get(row["site_id"], ()))
    ]
    sent.forget([_THE_RUN, *(row["site_id"] for row in statuses if row["status"] == "ok")])
    title = f"hres-fleet: {len(sites)} of the sites planned for {day} need attention."
    lines = [f"{s['site_id']} ({s['status']}): {s['message']}" for s in sites[:_IN_THE_TEXT]]
    if unlisted := sites[_IN_THE_TEXT:]:
        lines.append(f"See site_status for {counted(len(unlisted), 'more site')}.")
    details = {"date": day.isoformat(), "run_id": run_id, "sites": sites}
    if sites and _send(warehouse, title, lines, details):
        sent.add(troubles)


def alert_failure(warehouse: Warehouse, day: date | None, run_id: str | None, cause: str) -> None:
    """Send word of a run that failed as a whole, unless the day's last run failed the same way."""
    sent, gist = _SentAlerts(warehouse, day), _gist({"status": "failed", "message": cause})
    title = f"hres-fleet: {f'the run for {day}' if day else 'a run'} failed as a whole."
    details: dict[str, Any] = {
        "date": day and day.isoformat(),
        "run_id": run_id,
        "sites": [],
        "error": cause,
    }
    if (
        alert_urls()
        and not sent.holds(_THE_RUN, gist)
        and _send(warehouse, title, [cause], details)
    ):
        sent.add({_THE_RUN: gist})


def _gist(row: Mapping[str, Any]) -> list[str]:
    """What is wrong, without the figures and times, which differ in every re-plan."""
    lines = [row["status"], *row["message"].splitlines()]
    return [re.sub(r"\d[\d.,:\- ]*(hours?)?", "", line) for line in lines]


class _SentAlerts:
    """What has been sent about a day, by site. If it cannot be kept, alerts are repeated."""

    def __init__(self, warehouse: Warehouse, day: date | None) -> None:
        self._warehouse, self._day, self._path = warehouse, day, warehouse.alerts / f"{day}.json"

    def holds(self, site_id: str, gist: Collection[str]) -> bool:
        return set(gist) <= set(self._sent.get(site_id, ()))

    def add(self, troubles: Mapping[str, list[str]]) -> None:
        sent = self._read()
        self._write(sent | {k: sorted({*sent.get(k, ()), *new}) for k, new in troubles.items()})

    def forget(self, site_ids: Collection[str]) -> None:
        """A site that is well again is news when it relapses."""
        if well := self._sent.keys() & site_ids:
            self._write({key: gist for key, gist in self._read().items() if key not in well})

    @cached_property
    def _sent(self) -> dict[str, list[str]]:
        return self._read()

    def _read(self) -> dict[str, list[str]]:
        with suppress(OSError, ValueError, TypeError, AttributeError):
            return {key: list(gist) for key, gist in json.loads(self._path.read_bytes()).items()}
        return {}

    def _write(self, sent: Mapping[str, list[str]]) -> None:
        with suppress(OSError, WarehouseError):
            if self._day and self._warehouse.exists():
                replace_file(self._path, json.dumps(sent).encode())


def _send(warehouse: Warehouse, title: str, lines: list[str], details: dict[str, Any]) -> bool:
    """Whether it reached every address. One that it did not reach is warned of."""
    # A space of no width keeps users' text from being a mention or a disguised link.
    text = re.sub(r"(?<=@)|(?<=\])(?=\()", "\u200b", "\n".join(s[:_LONGEST_LINE] for s in lines))
    urls, arrived = alert_urls(), True
    for number, url in enumerate(urls, 1):
        try:
            if _POSTED_JSON.match(url):
                _post(url, {"text": f"{title}\n{html.escape(text, quote=False)}", **details})
            else:
                _notify(url, title, text)
        except AlertError as error:
            which = f"Address {number} of " if urls[1:] else ""
            warehouse.warn(f"{which}HRES_WEBHOOK_URL {error}.")
            arrived = False
    return arrived


def _post(url: str, body: Mapping[str, Any]) -> None:
    import httpx
    import tenacity

    def is_passing(error: BaseException) -> bool:
        if isinstance(error, httpx.HTTPStatusError):
            return error.response.is_server_error or error.response.status_code == 429
        return isinstance(error, httpx.TimeoutException | httpx.NetworkError)

    retrying = tenacity.Retrying(
        retry=tenacity.retry_if_exception(is_passing),
        stop=tenacity.stop_after_attempt(_ATTEMPTS),
        wait=tenacity.wait_exponential(multiplier=0.5),
        reraise=True,
    )
    try:
        retrying(lambda: httpx.post(url, json=body, timeout=_TIMEOUT_S).raise_for_status())
    except httpx.HTTPStatusError as error:
        raise AlertError(f"answered {error.response.status_code}") from None
    except (httpx.HTTPError, httpx.InvalidURL, UnicodeError) as error:
        raise AlertError(f"was not reached ({type(error).__name__})") from None


def _notify(url: str, title: str, text: str) -> None:
    import apprise

    services = apprise.Apprise(asset=apprise.AppriseAsset(app_id="hres-fleet", async_mode=False))
    if not services.add(url):
        raise AlertError("is neither an http address nor one that Apprise knows")
    # Apprise lets Slack's <!channel> through on purpose, so the brackets give way to look-alikes.
    text = text.translate({ord("<"): "\u2039", ord(">"): "\u203a"})
    if not any(
        services.notify(text, title, apprise.NotifyType.FAILURE, apprise.NotifyFormat.TEXT)
        for _ in range(_ATTEMPTS)
    ):
        raise AlertError("was not reached, or refused the alert")
