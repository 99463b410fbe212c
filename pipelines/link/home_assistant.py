"""The link's topics, and each site's entities for Home Assistant's MQTT discovery."""

import json
import re
from collections.abc import Iterator
from hashlib import sha256
from typing import Any
from urllib.parse import quote

import numpy as np

from hres_lib.site.model import Site
from pipelines.link.commands import iso_time
from pipelines.link.plans import Plan
from warehouse.layout import Warehouse

EXPIRE_AFTER_S = 90
_CHARTED = ("load_kw", "renewable_kw", "generator_kw", "import_kw", "export_kw", "soc")


def topic(site_id: str, name: str) -> str:
    """A site's `command`, `status` or `plan`. Signs that MQTT reserves are percent-encoded."""
    level = re.sub(r"[+#%\x00-\x1f\x7f-\x9f]", lambda match: quote(match[0]), site_id)
    return f"hres/{level}/{name}"


def availability_topic(warehouse: Warehouse) -> str:
    """Where a link says `online` or, as its last will, `offline`. Each warehouse's has its own."""
    return f"hres/link/{sha256(bytes(warehouse.root.resolve())).hexdigest()[:8]}/availability"


def plan_payload(current: tuple[Plan, int] | None) -> str:
    """The day by hour, well within the 16 kB that Home Assistant records of attributes."""
    if current is None:
        return json.dumps({"status": "none", "planned_soc_pct": None})
    plan, hour = current
    balance = plan.hours.balance
    hourly = {name: np.round(balance[name], 3).tolist() for name in _CHARTED}
    hourly = {name: values for name, values in hourly.items() if np.isfinite(values).all()}
    content = {
        "status": plan.status["status"],
        "message": plan.status["message"][:1000],
        "planned_soc_pct": round(100 * hourly["soc"][hour], 1) if "soc" in hourly else None,
        "time": [iso_time(start_s) for start_s in plan.hours.starts],
        **hourly,
    }
    return json.dumps(content)


def discovery(site: Site, link_topic: str) -> dict[str, str]:
    """The retained configuration of each entity, by its topic. `link_topic` is the link's own."""
    device = {
        "identifiers": [_slug("hres", site.id)],
        "name": site.name or site.id,
        "manufacturer": "hres-fleet",
    }
    configs = {}
    for platform, words, keys in _entities(site):
        unique_id = _slug("hres", site.id, *words)
        availability = [{"topic": link_topic}, *keys.pop("availability", [])]
        config = {"unique_id": unique_id, "device": device, **keys, "availability": availability}
        configs[f"homeassistant/{platform}/{unique_id}/config"] = json.dumps(config)
    return configs


def _entities(site: Site) -> Iterator[tuple[str, tuple[str, ...], dict[str, Any]]]:
    status, plan = topic(site.id, "status"), topic(site.id, "plan")
    yield "sensor", ("status",), _with_attributes("Status", status, "state")
    yield "sensor", ("plan",), _with_attributes("Plan", plan, "status")
    if site.battery:
        charge = {
            "name": "Planned charge",
            "state_topic": plan,
            "value_template": "{{ value_json.planned_soc_pct }}",
            "device_class": "battery",
            "unit_of_measurement": "%",
        }
        yield "sensor", ("planned_soc",), charge
    for name in site.generators:
        yield "binary_sensor", ("generator", name), _should_run(site, name, "generators", ".run")
    for name in (*site.flexible_loads, *site.machines):
        yield "binary_sensor", ("load", name), _should_run(site, name, "loads")


def _with_attributes(name: str, own_topic: str, state: str) -> dict[str, Any]:
    return {
        "name": name,
        "state_topic": own_topic,
        "value_template": f"{{{{ value_json.{state} }}}}",
        "json_attributes_topic": own_topic,
    }


def _should_run(site: Site, name: str, section: str, member: str = "") -> dict[str, Any]:
    """A device's "should run" sensor, which is unavailable while the link is silent or cut off."""
    literal = re.sub(r"[^\w -]", lambda match: f"\\U{ord(match[0]):08x}", name)
    order = f"value_json.{section}['{literal}']{member}"
    commanding = "{{ 'online' if value_json.state == 'commanding' else 'offline' }}"
    return {
        "name": f"{name} should run",
        "state_topic": topic(site.id, "command"),
        "value_template": f"{{{{ 'ON' if {order} else 'OFF' }}}}",
        "expire_after": EXPIRE_AFTER_S,
        "availability": [{"topic": topic(site.id, "status"), "value_template": commanding}],
        "availability_mode": "all",
    }


def _slug(*words: str) -> str:
    """An id of letters, digits, `_` and `-`. The digest keeps apart names that look alike in it."""
    plain = re.sub(r"[^A-Za-z0-9_-]+", "-", "_".join(words))[:100]
    return f"{plain}_{sha256(json.dumps(words).encode()).hexdigest()[:6]}"
