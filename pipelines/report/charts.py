"""The data that a site's page gives its charts. The browser draws them."""

from collections import defaultdict
from itertools import accumulate
from math import isclose

from hres_lib.clock import HOUR_S
from pipelines.report.backtests import replays
from pipelines.report.equipment import inverter_kw, outages
from pipelines.report.hours import DayHours
from pipelines.report.plans import SUPPLY, SitePlan
from pipelines.report.reading import SiteColumns
from warehouse.rows import Row

_NOT_DRAWN = ("time", "local_time", "renewable_kw", "soc", "hydrogen_kg", "dc_kw", "max_import_kw")


def chart_data(plan: SitePlan) -> Row:
    """The data of each chart that applies to the site, by the chart's name."""
    data = _of_the_day(plan) if plan.planned else {}
    data |= {
        "actuals": plan.actuals and _actuals(plan.actuals),
        "backtests": _backtests(plan.backtests),
        "storage": {
            name: values for name, values in plan.storage_curve.items() if "date" not in name
        },
    }
    return {name: values for name, values in data.items() if values}


def _of_the_day(plan: SitePlan) -> Row:
    flows = {
        name: values
        for name, values in (plan.supply | plan.balance).items()
        if name not in _NOT_DRAWN and any(values)
    }
    battery = plan.state["min_soc"] is not None and {
        "soc": [plan.kpis["soc_start"], *plan.balance["soc"]],
        "band": [plan.state["min_soc"], plan.state["max_soc"]],
        "taper": plan.state["taper_from_soc"],
    }
    timeline = [
        [kind, name, kw, plan.rests(kind, name)] for (kind, name), kw in plan.devices_kw.items()
    ]
    tank_kg = plan.state["hydrogen_start_kg"]
    return {
        "clock": plan.hours.labels,
        "balance": flows,
        "battery": battery,
        "inverter": any(ac_kw := inverter_kw(plan))
        and {"kw": ac_kw, "limits": [plan.state["inverter_kw"], plan.state["charger_kw"]]},
        "outages": any(off := outages(plan)) and off,
        "peak_kw": bool(plan.state["demand_charge_per_kw"]) and [plan.state["peak_import_end_kw"]],
        "hydrogen_kg": tank_kg is not None and [tank_kg, *plan.balance["hydrogen_kg"]],
        "timeline": any(plan.schedules.get("running", ())) and timeline,
        "options": len(set(plan.options.get("option_id", ()))) > 1 and plan.options,
        "grand_composite": battery and plan.pinch_curves,
        "targeting": bool(plan.matches and plan.cascade) and _targeting(plan),
    }


def _targeting(plan: SitePlan) -> Row | None:
    lossless = {(t["operation"], t["outsourcing"]): t for t in plan.targets if not t["losses"]}
    if not lossless:
        return None
    return {
        "start_up": lossless["start_up", "at_start"],
        "normal": lossless["normal", "on_demand"],
        "cascade": plan.cascade,
        "matches": plan.matches,
        "kinds": list(_source_kinds(plan.matches, plan.supply).items()),
    }


def _source_kinds(matches: SiteColumns, supply: SiteColumns) -> dict[str, str]:
    """Each source's kind, as its column of `profiles`, so that it can take that kind's colour.

    The matches name devices only, but list them kind by kind, and without losses they add up to
    each kind's supply. Where they do not, the sources are left without a kind.
    """
    given_kwh: dict[str, float] = defaultdict(float)
    for source, kwh in zip(matches["source"], matches["kwh"], strict=True):
        if source != "outsourced":
            given_kwh[source] += kwh
    kinds = [kind for kind in SUPPLY if any(supply.get(kind, ()))]
    if len(kinds) == 1:
        return dict.fromkeys(given_kwh, kinds[0])
    ends_kwh = dict(zip(kinds, accumulate(sum(supply[kind]) for kind in kinds), strict=True))
    found = {}
    for source, kwh in zip(given_kwh, accumulate(given_kwh.values()), strict=True):
        if not kinds:
            return {}
        found[source] = kinds[0]
        if isclose(kwh, ends_kwh[kinds[0]], abs_tol=0.005):
            kinds.pop(0)
    return {} if kinds else found


def _actuals(rows: SiteColumns) -> Row:
    """Each quantity on the same run of hours, with None in those that were not measured."""
    local = dict(zip(rows["time"], rows["local_time"], strict=True))
    times = range(min(local), max(local) + 1, HOUR_S)
    for time in times:
        local.setdefault(time, local.get(time - HOUR_S, 0) + HOUR_S)
    hours = DayHours(times, [local[time] for time in times])
    quantities: dict[str, SiteColumns] = {
        name: {"planned": [None] * len(hours), "actual": [None] * len(hours)}
        for name in sorted(set(rows["quantity"]))
    }
    for row, (time, name) in enumerate(zip(rows["time"], rows["quantity"], strict=True)):
        for side, values in quantities[name].items():
            values[hours.position[time]] = rows[side][row]
    return {"clock": hours.labels, "quantities": quantities}


def _backtests(backtests: list[Row]) -> Row:
    return {
        forecast: [[words, row["strategy"], row["cost"]] for words, row in strategies.items()]
        for forecast, strategies in replays(backtests).items()
    }
