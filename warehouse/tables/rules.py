"""The table that a generator's controller follows."""

from warehouse.tables.declaration import Table, count, flag, number, text

GENERATOR_RULES = Table(
    "generator_rules",
    "One row per hour, generator and band of net load: when to start and stop, and how hard to run.",
    (
        text("generator", "Its name in the site file."),
        count("band", "From 0, for the lowest net load."),
        flag("expected", "This band holds the forecast net load."),
        number("start_below_soc", "Start when the battery is below this."),
        number("stop_above_soc", "Stop when the battery is above this."),
    ),
    hourly=True,
)
