"""A Victron GX device as its MQTT topics show it: Venus OS 3.20 and later."""

import json
from math import inf, isfinite, nan

KEEPALIVE_S = 30
"""The device falls silent 60 s after the last request."""
SILENT_S = 65
"""It sends changes as they happen and a heartbeat every 3 s, so after this it has gone."""
_ASLEEP_S = 10
"""After such a silence it may have started again, and so is asked for everything."""
_FULL_PUBLISH_S = 1.0
"""Where no message marks the end of a full publish, this long without a new path does."""
_CHANGES_ONLY = json.dumps({"keepalive-options": ["suppress-republish"]})
_PHASES = (1, 2, 3)
_INPUTS = {"generator_kw": ("Ac/Genset", (2,)), "grid_kw": ("Ac/Grid", (1, 3))}
"""Each input's path, and the values of `Ac/ActiveIn/Source` that make it the active one."""


class GxDevice:
    """The last value of each path of the `system` service. Null is None, and absent is unknown."""

    def __init__(self, portal_id: str) -> None:
        self.portal_id = portal_id
        self.heard_s = self._asked_s = self._new_path_s = -inf
        self._values: dict[str, float | None] = {}
        self._is_complete = False

    @property
    def topics(self) -> list[str]:
        paths = "system/+/Ac/#", "system/+/Dc/#", "heartbeat", "full_publish_completed"
        return [f"N/{self.portal_id}/{path}" for path in paths]

    def keepalive(self, now_s: float) -> tuple[str, str] | None:
        """The topic and payload of a request to go on sending, when one is due."""
        is_asleep = now_s - self.heard_s > _ASLEEP_S
        if now_s - self._asked_s < (_ASLEEP_S if is_asleep else KEEPALIVE_S):
            return None
        self._asked_s = now_s
        wants_all = is_asleep or not self._values
        return f"R/{self.portal_id}/keepalive", "" if wants_all else _CHANGES_ONLY

    def hear(self, topic: str, payload: bytes, now_s: float) -> None:
        """Take in a message that was not retained. An empty one says that the path has gone."""
        if now_s - self.heard_s > SILENT_S:
            self._values, self._is_complete = {}, False
        self.heard_s = now_s
        _, _, service, *rest = topic.split("/", 4)
        if service == "full_publish_completed":
            self._is_complete = bool(self._values)
        elif len(rest) == 2:
            if rest[1] not in self._values:
                self._new_path_s = now_s
            self._values[rest[1]] = _number(payload) if payload else None

    def is_complete(self, now_s: float) -> bool:
        """Whether everything has been sent. Until then a sum could lack a phase."""
        self._is_complete |= bool(self._values) and now_s - self._new_path_s >= _FULL_PUBLISH_S
        return self._is_complete

    def value(self, quantity: str) -> float:
        """In % or kW, or NaN if it is unknown."""
        if quantity == "soc":
            soc = self._values.get("Dc/Battery/Soc")
            return nan if soc is None else soc
        if quantity == "load_kw":
            return self._load_w() / 1000
        if quantity == "renewable_kw":
            return self._pv_w() / 1000
        path, sources = _INPUTS[quantity]
        source, power_w = self._values.get("Ac/ActiveIn/Source"), self._phases_w(path)
        if power_w is None:
            return 0.0 if source is not None and isfinite(source) and source not in sources else nan
        return power_w / 1000

    def _load_w(self) -> float:
        """The sum on the input and the output. Their total is deprecated, but older than they."""
        parts = [self._phases_w(f"Ac/ConsumptionOn{side}") for side in ("Input", "Output")]
        if parts == [None, None]:
            parts = [self._phases_w("Ac/Consumption")]
        if parts == [None] and self._values.get("Ac/ActiveIn/Source") is not None:
            return nan  # An inverter is there, but its load is not known.
        known = [w for w in (*parts, self._values.get("Dc/System/Power")) if w is not None]
        return sum(known) if known else nan

    def _pv_w(self) -> float:
        """PV inverters leave at night, so null is zero."""
        if not any(path.startswith(("Dc/Pv/", "Ac/PvOn")) for path in self._values):
            return nan
        paths = [f"Ac/PvOn{at}/L{n}/Power" for at in ("Output", "Grid", "Genset") for n in _PHASES]
        return sum(self._values.get(path) or 0.0 for path in ("Dc/Pv/Power", *paths))

    def _phases_w(self, path: str) -> float | None:
        """The sum over the phases: None with no phase, and NaN if one that is there is null."""
        powers = [self._values.get(f"{path}/L{n}/Power") for n in _PHASES]
        known = [power for power in powers if power is not None]
        if not known:
            return None
        count = self._values.get(f"{path}/NumberOfPhases") or 0
        return nan if len(known) < count else sum(known)


def _number(payload: bytes) -> float | None:
    try:
        value = json.loads(payload)["value"]
        return None if value is None else float(value)
    except (ValueError, TypeError, KeyError, OverflowError, RecursionError):
        return nan
