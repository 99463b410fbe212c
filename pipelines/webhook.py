"""Telling another system of the sites that need attention."""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any

_TIMEOUT_S = 10
_ATTEMPTS = 3
_IN_THE_TEXT = 10


class WebhookError(Exception):
    """The post did not arrive. The message leaves out the address, which often holds a secret."""


def post_alert(url: str, day: date, run_id: str, sites: Sequence[Mapping[str, Any]]) -> None:
    """Post the failed and degraded sites as JSON. Chat services show its `text`."""
    import httpx
    import tenacity

    lines = [f"hres-fleet: {len(sites)} of the sites planned for {day} need attention."]
    lines += [f"{s['site_id']} ({s['status']}): {s['message']}" for s in sites[:_IN_THE_TEXT]]
    body = {
        "text": "\n".join(lines),
        "date": day.isoformat(),
        "run_id": run_id,
        "sites": [{key: site[key] for key in ("site_id", "status", "message")} for site in sites],
    }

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
        raise WebhookError(f"HRES_WEBHOOK_URL answered {error.response.status_code}.") from None
    except (httpx.HTTPError, httpx.InvalidURL, UnicodeError) as error:
        raise WebhookError(f"HRES_WEBHOOK_URL was not reached ({type(error).__name__}).") from None
