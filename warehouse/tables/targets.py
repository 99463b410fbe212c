"""The tables of the targeting planner."""

from warehouse.tables.declaration import Column, Table, count, flag, number, text

_SCENARIO = (
    text("operation", "`start_up` begins and ends empty; `normal` ends as it began."),
    text("outsourcing", "`at_start` takes outside energy in the first hour; `on_demand` in any."),
    flag("losses", "With the battery's efficiencies and self-discharge."),
)

TARGETS = Table(
    "targets",
    "One row per scenario: the least outside energy and storage that the day would need.",
    (
        *_SCENARIO,
        number("outsourced_kwh", "The least energy from outside."),
        number("exported_kwh", "The surplus left over."),
        number("storage_kwh", "The highest level that the store reaches."),
        number("initial_storage_kwh", "Its level at midnight."),
        number("charge_kw", "The most power into the store."),
        number("discharge_kw", "The most power out of it."),
        count("pinch_hour", "The local hour of the pinch. NULL where there is none."),
        text("method", "How the targets were found."),
    ),
)

TARGET_CASCADE = Table(
    "target_cascade",
    "One row per scenario and hour: the storage cascade behind the targets.",
    (
        *_SCENARIO,
        number("supply_kwh", "Renewable supply."),
        number("demand_kwh", "Scheduled demand, with what was shed put back."),
        number("outsourced_kwh", "From outside."),
        number("exported_kwh", "Left over."),
        number("charge_kwh", "Into the store."),
        number("discharge_kwh", "Out of the store."),
        number("stored_kwh", "In the store at the end of the hour."),
    ),
    hourly=True,
)

TARGET_MATCHES = Table(
    "target_matches",
    "One row per scenario, hour and match: which source serves which demand. Beyond 512 pairs "
    "of the two, the smallest devices are added up as `(others)`.",
    (
        *_SCENARIO,
        text("source", "A device or `outsourced`. A name used twice gets its kind, as `pv.roof`."),
        text("demand", "A device or `export`."),
        flag("via_storage", "The energy passed through the store."),
        number("kwh", "As delivered."),
        number("sent_kwh", "As it left the source, before any losses."),
    ),
    hourly=True,
)

STORAGE_CURVE = Table(
    "storage_curve",
    "One row per size of store: the outside energy needed over the period that begins on `date`.",
    (
        Column("last_date", "DATE", "The period's last day."),
        number("storage_kwh", "The usable size."),
        number("capacity_kwh", "The nameplate size, at the site's band."),
        number("outsourced_kwh", "The least energy from outside."),
        number("exported_kwh", "The surplus left over."),
        number("self_sufficiency", "The share of demand met without outside energy."),
        flag("present", "This is the site's battery."),
    ),
)
