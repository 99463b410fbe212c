"""The tables of a backtest."""

from warehouse.tables.declaration import Column, Table, count, flag, number, text
from warehouse.tables.supply import FLOWS, INVERTER_LOSS, TOTALS

_RUN = (
    text(
        "strategy",
        "`load_following`, `cycle_charging`, `keep_charged`, `plan` or `perfect_foresight`.",
    ),
    text("forecast", "`history`, `archived`, `noisy` or `perfect`. Each keeps its own rows."),
)

BACKTEST_HOURS = Table(
    "backtest_hours",
    "One row per strategy and hour of a replayed period: the flows, the fuel and the cost.",
    (
        *_RUN,
        *FLOWS,
        count("generators_running", "How many ran in it."),
        number("fuel_l", "Fuel burnt."),
        number("cost", "As in `kpis`."),
        INVERTER_LOSS,
    ),
    hourly=True,
)

BACKTESTS = Table(
    "backtests",
    "One row per strategy and day of a replayed period: the day's totals.",
    (
        *_RUN,
        *TOTALS,
        Column("first_date", "DATE", "The first day of the replay that made this row."),
        Column("last_date", "DATE", "Its last day."),
        count("step_minutes", "How often the controllers acted."),
        flag("power_setpoints", "False if they could only start and stop the generators."),
        text("best_rule", "The cheapest rule over the replay, with unmet load priced in."),
        text("told", "What the plans knew of each series, in a sentence."),
    ),
)
