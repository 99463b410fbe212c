"""The tables of a backtest."""

from warehouse.tables.declaration import Column, Table, count, number, text
from warehouse.tables.supply import FLOWS, TOTALS

_RUN = (
    text(
        "strategy",
        "`load_following`, `cycle_charging`, `keep_charged`, `plan` or `perfect_foresight`.",
    ),
    text("forecast", "`history`, `noisy` or `perfect`. Each keeps its own rows."),
)

BACKTEST_HOURS = Table(
    "backtest_hours",
    "One row per strategy and hour of a replayed period: the flows, the fuel and the cost.",
    (
        *_RUN,
        *FLOWS,
        count("generators_running", "How many."),
        number("fuel_l", "Fuel burnt."),
        number("cost", "As in `kpis`."),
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
    ),
)
