"""The tables that a site's controller follows."""

from warehouse.tables.declaration import Table, count, flag, number, text

_GENERATOR = text("generator", "Its name in the site file.")
_BAND = (
    count("band", "From 0, for the lowest net load, which is all demand less all renewables."),
    number("net_load_from_kw", "The row holds from this net load up. NULL in the first band."),
    number("net_load_to_kw", "The row holds below this net load. NULL in the last band."),
    flag("expected", "This band holds the forecast net load."),
)
_RUNNING = (
    number("start_below_soc", "Start if the hour begins below this. 0 is never, 1 always."),
    number("stop_above_soc", "Stop if the hour begins at or above this. 0 is always, 1 never."),
    number("setpoint_kw", "Run no harder than this, unless load would go unmet."),
    number("target_soc", "Run only as hard as it takes to end the hour at this charge."),
    count("call_order", "From 1: the order in which generators are loaded or called on."),
    number("grid_kw", "The import that running generators count on. Below 0, an export."),
)
_STORES = (
    number("buy_below_soc", "The grid charges the battery up to this. NULL without a grid."),
    number("keep_soc", "Below this, a deficit comes from the grid before the battery."),
    number("store_to_soc", "Above this, a surplus goes to the grid before the battery."),
    number("sell_above_soc", "The battery sells what it holds above this."),
    number(
        "fuel_cell_below_soc",
        "Below this, a deficit comes from the fuel cell first. NULL without hydrogen.",
    ),
    flag("fuel_cell_first", "The fuel cell is cheaper than an import."),
    flag("electrolyser_first", "The electrolyser earns more than an export."),
    number("hydrogen_value_per_kg", "What the rules take hydrogen in the tank to be worth."),
    number("max_import_kw", "The grid's limit, as forecast. NULL if it has none."),
    number("max_export_kw", "The most that is sold."),
    number(
        "peak_kw", "Import more only for load that would be unmet. NULL without a demand charge."
    ),
)

GENERATOR_RULES = Table(
    "generator_rules",
    "One row per hour, generator and band of net load: when to start and stop, and the power.",
    (_GENERATOR, *_BAND, *_RUNNING, *_STORES),
    hourly=True,
)
STORAGE_RULES = Table(
    "storage_rules",
    "One row per hour and band of net load, at a site without generators: how its stores are used.",
    (*_BAND, *_STORES),
    hourly=True,
)
OUTAGE_RULES = Table(
    "outage_rules",
    "One row per hour, generator (NULL without any) and band: the rules in an unplanned outage.",
    GENERATOR_RULES.own_columns,
    hourly=True,
)
RULE_TABLES = GENERATOR_RULES, STORAGE_RULES, OUTAGE_RULES
