"""The tables of the planners that schedule demand."""

from warehouse.tables.declaration import Table, count, flag, number, text

PRODUCTION_OPTIONS = Table(
    "production_options",
    "One row per option and machine: the Pareto front of machine schedules.",
    (
        count("option_id", "The same in the rows of one option."),
        text("machine", "Its name in the site file."),
        flag("chosen", "The option that goes on to dispatch."),
        flag("feasible", "It meets every target and constraint."),
        text("method", "`exact` for the complete front, else `nsga2`."),
        text("pattern", "A `0` or `1` for each hour of the day."),
        count("run_hours", "Of this machine."),
        number("production", "This machine's output."),
        number("target", "The output asked of it."),
        text("unit", "Of the output."),
        number("production_cost", "The option's run hours, at each machine's cost."),
        number("energy_cost", "The option's fuel and purchases, less sales."),
        number("unmet_kwh", "The option's unserved load."),
        number("excess_kwh", "The option's surplus, for sale or other use."),
        number("battery_life_days", "The option's battery life. NULL without a cycle."),
        number("soc_end", "The option's state of charge at the end of the day."),
        number("co2_kg", "The option's emissions."),
    ),
)

LOAD_SHIFTS = Table(
    "load_shifts",
    "One row per flexible load: what was served, moved and shed, and why.",
    (
        text("device", "Its name in the site file."),
        count("priority", "1 is served first and 5 last."),
        count("requested_hours", "Asked for."),
        count("served_hours", "Given."),
        count("moved_hours", "Given outside its usual hours."),
        number("shed_kwh", "The energy of the hours not given."),
        text("reason", "What changed and why, in words to pass on."),
        text("method", "How the timing was found."),
    ),
)

PINCH_CURVES = Table(
    "pinch_curves",
    "One row per hour, at a site with flexible loads and a battery: the power grand composite "
    "curve, or the state of charge that the net load would give if the battery had no limits.",
    (
        number("soc_usual", "With the flexible loads in their usual hours."),
        number("soc_planned", "With them as planned."),
        number("min_soc", "The lower pinch."),
        number("max_soc", "The upper pinch."),
    ),
    hourly=True,
)
