"""One declaration for each table of the warehouse."""

from warehouse.tables import backtests, days, demand, live, rules, supply, targets

PLAN_TABLES = (
    days.WEATHER,
    days.LOAD,
    days.PROFILES,
    demand.PRODUCTION_OPTIONS,
    demand.LOAD_SHIFTS,
    demand.PINCH_CURVES,
    supply.SCHEDULES,
    supply.POWER_BALANCE,
    supply.KPIS,
    *rules.RULE_TABLES,
    targets.TARGETS,
    targets.TARGET_CASCADE,
    targets.TARGET_MATCHES,
    days.DAY_STATES,
)
"""Together these hold a site's plan for a day, and they are replaced together."""

ROLLING_TABLES = (
    days.WEATHER,
    days.LOAD,
    days.PROFILES,
    supply.SCHEDULES,
    supply.POWER_BALANCE,
    *rules.RULE_TABLES,
)
"""A re-plan leaves the earlier hours of these as they are."""

TABLES = {
    table.name: table
    for table in (
        days.SITE_STATUS,
        *PLAN_TABLES,
        days.PLAN_VS_ACTUAL,
        targets.STORAGE_CURVE,
        backtests.BACKTESTS,
        backtests.BACKTEST_HOURS,
        live.MEASUREMENTS,
        live.INGESTIONS,
        live.COMMANDS,
    )
}
