"""The models and planners of hres-fleet.

`plan_day` and `InputError` are the public interface, and keep working in every later release.
The modules beneath may change.
"""

from typing import TYPE_CHECKING, Any

from hres_lib.messages import InputError

if TYPE_CHECKING:
    from hres_lib.day.api import plan_day

__all__ = ["InputError", "plan_day"]


def __getattr__(name: str) -> Any:
    """Import the planners on first use, so that commands which need none of them start quickly."""
    if name == "plan_day":
        from hres_lib.day.api import plan_day

        return plan_day
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
