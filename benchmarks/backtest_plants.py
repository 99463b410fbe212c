"""Every strategy on random plants, with their features mixed: audited, and against the best rule.

Run as `python -m benchmarks.backtest_plants [SITES]`. Each site is replayed for five days.
"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from hres_lib.backtest.baselines import best_rule
from hres_lib.model.audit import audit
from tests.backtest.random_sites import strategies


def main(sites: int) -> None:
    savings, broken = [], []
    for seed in range(sites):
        with TemporaryDirectory() as folder:
            runs = strategies(Path(folder), seed, days=5)
        savings.append(1 - runs["plan"].score / runs[best_rule(runs)].score)
        for name, run in runs.items():
            if breaches := audit(run.period.plant, run.period.start, run.flows):
                broken.append(f"Site {seed}, {name}: {breaches[0].what}.")
    print("| Sites | Runs that break the audit | Median saving | Sites that lose over 2% | Worst |")
    print("|--:|--:|--:|--:|--:|")
    losing, median, worst = np.less(savings, -0.02).sum(), np.median(savings), min(savings)
    print(f"| {sites} | {len(broken)} | {median:.1%} | {losing} | {worst:.1%} |")
    sys.exit("\n".join(broken) or 0)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 100)
