"""The plans against two rules and perfect foresight, over Ouessant's measured load in 2016.

Run as `python -m benchmarks.backtest [FOLDER]`, with a folder of site files on that year's data.
"""

import sys
from datetime import date
from pathlib import Path
from statistics import mean
from time import process_time

from hres_lib.backtest.results import RULES, Backtest
from hres_lib.backtest.run import backtest
from hres_lib.inputs.site_file.loading import load_site

ISLANDS = Path(__file__).parents[2] / "shared" / "cases" / "island"
FIRST, LAST = date(2016, 1, 15), date(2016, 12, 28)
SEEDS = {"perfect": [0], "noisy": [0, 1, 2], "history": [0]}


def saving(runs: list[Backtest], total: str, rule: str) -> float:
    """The mean share of a rule's total that the plans save."""
    return mean(
        1 - getattr(run.totals["plan"], total) / getattr(run.totals[rule], total) for run in runs
    )


def main(folder: Path) -> None:
    sites = [load_site(path) for path in sorted(folder.glob("*.yaml"))]
    if not sites:
        print(f"Skipped: there are no site files in {folder}.")
        return
    backtest(sites[0], FIRST, FIRST)
    print(
        "| Site | Forecast | Cost saved on load following | On cycle charging "
        "| Fuel saved on load following | On cycle charging | Gap closed | Seconds |"
    )
    print("|---|---|--:|--:|--:|--:|--:|--:|")
    for site in sites:
        for forecast, seeds in SEEDS.items():
            began = process_time()
            runs = [backtest(site, FIRST, LAST, forecast, seed) for seed in seeds]
            seconds = (process_time() - began) / len(runs)
            shares = [saving(runs, of, rule) for of in ("priced_cost", "fuel_l") for rule in RULES]
            shares.append(mean(run.gap_closed for run in runs))
            figures = " | ".join(f"{share:.1%}" for share in shares)
            print(f"| {site.id} | `{forecast}` | {figures} | {seconds:.0f} |", flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else ISLANDS)
