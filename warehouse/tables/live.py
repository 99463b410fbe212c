"""The tables of what came from live sources, and of what went to the sites."""

from warehouse.tables.declaration import Column, Table, count, number, text

_SERIES = text("series", "Its key in the site file, such as `telemetry.soc`.")
_SOURCE = text("source", "The topic, device or installation, or a digest of the query.")

MEASUREMENTS = Table(
    "measurements",
    "One row per reading from a live source.",
    (
        Column("time", "TIMESTAMPTZ", "As its source stamped it or, without a stamp, on arrival."),
        _SERIES,
        number("value", "In `unit`. Only a query's values have `scale` applied."),
        text("unit", "NULL where neither the site file nor a topic states one."),
        text("stamp", "`start`, `middle` or `end` of its interval, if the source says which."),
        text("meter", "Its cell in the column `sum_over`. Empty without one."),
        _SOURCE,
        Column("stored_at", "TIMESTAMPTZ", "When it was first stored."),
    ),
    appended=True,
)

INGESTIONS = Table(
    "ingestions",
    "One row per live series of a plan: when its readings were taken, and how that went.",
    (
        _SERIES,
        _SOURCE,
        Column("ingested_at", "TIMESTAMPTZ", "The plan rests on what had been stored by then."),
        count(
            "readings", "How many were new or corrected. NULL for those that `hres link` stores."
        ),
        text("fault", "Why the source could not be read."),
    ),
)

COMMANDS = Table(
    "commands",
    "One row per change in what `hres link` tells a site, or in why it is silent.",
    (
        Column("time", "TIMESTAMPTZ", "When it changed."),
        text("command", "As it was published, in JSON. NULL when the link fell silent."),
        text("reason", "Why."),
    ),
    appended=True,
)
