"""A site's backtests in words: the strategies' names, and what the plans saved."""

from hres_lib.backtest.headline import headline
from warehouse.rows import Row

_STRATEGIES = {
    "load_following": "Load following",
    "cycle_charging": "Cycle charging",
    "keep_charged": "Keep charged",
    "plan": "These plans",
    "perfect_foresight": "Perfect foresight",
}


def replays(backtests: list[Row]) -> dict[str, dict[str, Row]]:
    """The totals by forecast, and then by the strategy's name in words, in the order shown."""
    found = {(row["forecast"], row["strategy"]): row for row in backtests}
    return {
        forecast: {
            words: found[forecast, strategy]
            for strategy, words in _STRATEGIES.items()
            if (forecast, strategy) in found
        }
        for forecast in sorted({forecast for forecast, _ in found})
    }


def verdict(strategies: dict[str, Row]) -> str:
    """What one of the `replays` saved on its best rule, and what its plans were told."""
    plan = strategies[_STRATEGIES["plan"]]
    if plan["best_rule"] is None:
        return ""
    words = _STRATEGIES[plan["best_rule"]]
    rule, own = ((row["cost"], row["unmet_kwh"]) for row in (strategies[words], plan))
    return f"{headline(f'{words.lower()}, the best rule', rule, own)} {plan['told']}"
