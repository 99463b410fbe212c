"""The table that a generator's controller follows."""

from warehouse.tables.declaration import Table, count, flag, number, text

GENERATOR_RULES = Table(
    "generator_rules",
    "One row per hour, generator and band of net load: when to start and stop, and the power.",
    (
        text("generator", "Its name in the site file."),
        count("band", "From 0, for the lowest net load, which is all demand less all renewables."),
        number("net_load_from_kw", "The row holds from this net load up. NULL in the first band."),
        number("net_load_to_kw", "The row holds below this net load. NULL in the last band."),
        flag("expected", "This band holds the forecast net load."),
        number("start_below_soc", "Start if the hour begins below this. 0 is never, 1 always."),
        number("stop_above_soc", "Stop if the hour begins at or above this. 0 is always, 1 never."),
        number("setpoint_kw", "Run no harder than this, unless load would go unmet."),
        number("target_soc", "Run only as hard as it takes to end the hour at this charge."),
        count("call_order", "From 1: the order in which generators are loaded or called on."),
        number("grid_kw", "The import that running generators count on. Below 0, an export."),
        number("buy_below_soc", "The grid charges the battery up to this. NULL without a grid."),
        number("keep_soc", "Below this, a deficit comes from the grid before the battery."),
        number("store_to_soc", "Above this, a surplus goes to the grid before the battery."),
        number("sell_above_soc", "The battery sells what it holds above this."),
        number(
            "fuel_cell_below_soc",
            "Below this, a deficit comes from the fuel cell first. NULL without hydrogen.",
        ),
    ),
    hourly=True,
)
