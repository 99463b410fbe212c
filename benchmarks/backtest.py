"""The plans against the installers' best rule, on measured and published cases.

Run as `python -m benchmarks.backtest [CASE ...] [--forecast KIND] [--days N]`. A case may be a
pattern, such as `weak-*`. The targets hold for whole periods, and are judged only on those.
"""

import argparse
from collections.abc import Iterator
from dataclasses import replace
from datetime import date, timedelta
from fnmatch import fnmatch
from pathlib import Path
from time import process_time
from typing import NamedTuple

import yaml

from hres_lib.backtest.baselines import run_baselines
from hres_lib.backtest.forecasts import Forecaster
from hres_lib.backtest.foresight import foresee
from hres_lib.backtest.period import Period
from hres_lib.backtest.replay import replay_plans
from hres_lib.backtest.run import read_period
from hres_lib.inputs.files import Files
from hres_lib.inputs.site_file.loading import load_site, site_from
from hres_lib.model.audit import audit
from hres_lib.model.demand_charge import peak_rises_kw
from hres_lib.model.flows import Flows
from hres_lib.site.model import Site

FOLDER = Path(__file__).parents[2] / "shared" / "cases"


class Case(NamedTuple):
    """A site file, replayed with one kind of forecast. Costs have unmet load priced in."""

    name: str
    period: str
    forecast: str = "history"
    limit: float | None = None
    """The best controller that knows the load and an outage's odds. Else foresight is the bound."""
    least_share: float | None = None
    """Of the gap from the best rule to the bound."""
    least_saving: float = -0.003
    most_cost: float | None = None
    published: str = ""
    step_minutes: int = 60
    power_setpoints: bool = True


_WEAK, _PYMGRID = "2016-02-01/2016-10-31", "2021-09-03/2021-12-30"
_ISLAND, _ESPINO = "2016-01-15/2016-12-28", "2017-01-15/2017-06-30"
_WEAK_LIMITS = {
    "weak-bad": 18_523,
    "weak-bad-diesel": 12_156,
    "weak-sunny": 11_242,
    "weak-sunny-diesel": 9_210,
    "weak-tariff": 11_065,
    "weak-tariff-diesel": 8_271,
}
_ISLAND_SHARES = {
    "island-solar": {"history": 0.535, "noisy": 0.731, "perfect": 0.962},
    "island-more-solar": {"history": 0.583, "noisy": 0.755, "perfect": 0.964},
    "island-wind": {"history": 0.324, "noisy": 0.585, "perfect": 0.933},
}
"""What release 5794b9c closed of the gap."""
CASES = (
    *(Case(name, _WEAK, limit=limit, least_saving=0) for name, limit in _WEAK_LIMITS.items()),
    *(Case(name, _WEAK, "noisy", limit, 0.7) for name, limit in _WEAK_LIMITS.items()),
    Case("solar-home", "2011-11-29/2011-12-28", least_saving=0.097, published="9.7% saved"),
    Case("rye", "2021-02-01/2021-03-02", limit=9_240, most_cost=11_000, published="13,422"),
    Case("pymgrid-01", _PYMGRID, limit=11.45e6, most_cost=1.025 * 11.45e6, published="12,290,000"),
    Case("pymgrid-07", _PYMGRID, published="4,574,000"),
    Case("pymgrid-09", _PYMGRID, limit=13.90e6, most_cost=1.025 * 13.90e6, published="16,060,000"),
    Case("pymgrid-10", _PYMGRID, published="33,310,000"),
    Case("pymgrid-10", _PYMGRID, "perfect", least_share=0.9),
    Case("espino", _ESPINO),
    Case("espino-part-load", _ESPINO),
    Case("espino-part-load", _ESPINO, "perfect", least_share=0.9),
    Case("espino-5min", _ESPINO, least_saving=0, step_minutes=5),
    Case("espino-5min", _ESPINO, least_saving=0, step_minutes=5, power_setpoints=False),
    Case("near-tie", "2021-01-01/2021-01-14"),
    Case("near-tie", "2021-01-01/2021-01-14", "perfect", least_share=0.9),
    Case("archived-wind", _ISLAND),
    Case("archived-wind", _ISLAND, "archived"),
    *(
        Case(name, _ISLAND, forecast, least_share=share)
        for name, shares in _ISLAND_SHARES.items()
        for forecast, share in shares.items()
    ),
)


def site_of(case: Case) -> Site:
    """`espino-5min` is `espino-part-load` with the meter's own rows."""
    if case.name != "espino-5min":
        return load_site(next(FOLDER.glob(f"*/{case.name}.yaml")))
    path = FOLDER / "benchmarks" / "espino-part-load.yaml"
    kw = {"file": "../../data/benchmarks/espino_load_5min.csv", "unit": "kW"}
    return site_from(yaml.safe_load(path.read_text()) | {"loads": {"village": {"kw": kw}}}, path)


def score(period: Period, flows: Flows) -> float:
    """With any demand charge on the whole period's one peak, as Rye's published scores have it."""
    assert not audit(period.plant, period.start, flows), "The flows break the physics."
    rises_kw = peak_rises_kw(period.plant, period.start, flows.import_kw)
    again_kw = rises_kw.sum() - flows.coarsened(period.steps_per_hour).import_kw.max()
    return period.score(flows) - period.plant.demand_charge_per_kw * again_kw


def misses(case: Case, cost: float, saving: float, share: float) -> Iterator[str]:
    if saving < case.least_saving:
        yield f"a saving of {case.least_saving:.1%}"
    if case.least_share and share < case.least_share:
        yield f"{case.least_share:.1%} of the gap"
    if case.most_cost and cost > case.most_cost:
        yield f"a cost of {case.most_cost:,.0f}"


def row(case: Case, files: Files, days: int | None) -> list[str]:
    began = process_time()
    site = site_of(case)
    first, end = map(date.fromisoformat, case.period.split("/"))
    last = min(end, first + timedelta(days - 1)) if days else end
    period = read_period(site, first, last, files, step_minutes=case.step_minutes)
    period = replace(period, power_setpoints=case.power_setpoints)
    runs = run_baselines(period)
    rules = {name: score(period, run.flows) for name, run in runs.items()}
    rule = min(rules, key=rules.get)
    forecaster = Forecaster(site, period.truth, case.forecast, 0, files, None)
    flows = replay_plans(period, forecaster, 24, lambda: None).flows
    cost = score(period, flows)
    hourly, known = period.hourly, flows.coarsened(period.steps_per_hour)
    bound = (last == end and case.limit) or score(hourly, foresee(hourly, known))
    saving, gap = 1 - cost / rules[rule], rules[rule] - bound
    share = (rules[rule] - cost) / gap if gap > 1e-6 * bound else float("nan")
    missed = ", ".join(misses(case, cost, saving, share))
    verdict = "-" if last < end else f"Missed {missed}" if missed else "Met"
    unmet_kwh = (f.unmet_kw.sum() * period.plant.step_h for f in (runs[rule].flows, flows))
    return [
        f"`{case.name}`{'' if case.power_setpoints else ', no set-points'}",
        f"`{case.forecast}`",
        f"`{rule}`",
        *(f"{value:,.{2 * int(value < 100)}f}" for value in (rules[rule], cost, bound)),
        f"{saving:z.1%}",
        f"{share:z.0%}".replace("nan%", "-"),
        " / ".join(f"{kwh:,.0f}" for kwh in unmet_kwh),
        case.published,
        verdict,
        f"{process_time() - began:.0f}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=["*"])
    parser.add_argument("--forecast", help="only the rows with this forecast")
    parser.add_argument("--days", type=int, help="only each period's first days")
    asked, files = parser.parse_args(), Files()
    if not FOLDER.is_dir():
        print(f"Skipped: there is no folder {FOLDER}.")
        return
    print("| Case | Forecast | Best rule | Its cost | Plans | Bound | Saved | Gap closed", end=" ")
    print("| Unmet kWh, rule / plans | Published | Target | Seconds |")
    print("|---|---|---|--:|--:|--:|--:|--:|--:|--:|---|--:|")
    for case in CASES:
        named = any(fnmatch(case.name, pattern) for pattern in asked.cases)
        if named and asked.forecast in (None, case.forecast):
            print(f"| {' | '.join(row(case, files, asked.days))} |", flush=True)


if __name__ == "__main__":
    main()
