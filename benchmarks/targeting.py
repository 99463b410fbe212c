"""A day's eight targeting scenarios from the cascade, beside the paper's linear programmes."""

from dataclasses import replace
from datetime import date
from pathlib import Path
from timeit import repeat

import numpy as np

from hres_lib.clock import day_horizon
from hres_lib.inputs.files import Files
from hres_lib.inputs.profiles import read_profiles
from hres_lib.inputs.site_file.loading import load_site
from hres_lib.planners.targeting.planner import plan_targets
from hres_lib.planners.targeting.problem import TargetingProblem
from hres_lib.site.planning import TargetingSettings
from hres_lib.site.plant import battery_store

ROOT = Path(__file__).parents[1]


def main() -> None:
    print(
        "| Site | `lp`, ms | `auto`, ms | Ratio | Largest difference, kWh |\n|---|--:|--:|--:|--:|"
    )
    for path in ("tests/cases/workshop.yaml", "sites/village.yaml"):
        site = load_site(ROOT / path)
        profiles = read_profiles(site, day_horizon(date(2027, 3, 1), site.timezone), Files())
        supply_kw = {**profiles.pv_kw, **profiles.wind_kw, **profiles.series.sources_kw}
        fast = TargetingProblem(
            profiles.horizon,
            supply_kw,
            profiles.series.loads_kw,
            battery_store(site.battery),
            TargetingSettings(),
        )
        plain = replace(fast, settings=TargetingSettings(method="lp"))
        ours, theirs = plan_targets(fast).targets, plan_targets(plain).targets
        apart = max(np.abs(ours[key] - theirs[key]).max() for key in ours if key.endswith("_kwh"))
        plain_ms, fast_ms = _milliseconds(plain, 3), _milliseconds(fast, 200)
        ratio = plain_ms / fast_ms
        print(f"| {site.id} | {plain_ms:.0f} | {fast_ms:.2f} | {ratio:,.0f} | {apart:.0e} |")


def _milliseconds(problem: TargetingProblem, runs: int) -> float:
    return 1000 * float(np.median(repeat(lambda: plan_targets(problem), number=1, repeat=runs)))


if __name__ == "__main__":
    main()
