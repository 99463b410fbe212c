"""The tables that describe the dispatch."""

from warehouse.tables.declaration import Table, count, flag, number, text

FLOWS = (
    number("renewable_kw", "Supply: what is available, before any is thrown away."),
    number("generator_kw", "Supply: all generators."),
    number("discharge_kw", "Supply: the battery."),
    number("fuel_cell_kw", "Supply: hydrogen."),
    number("import_kw", "Supply: the grid."),
    number("unmet_kw", "Supply that is lacking."),
    number("load_kw", "Use: all scheduled demand."),
    number("charge_kw", "Use: the battery."),
    number("electrolyser_kw", "Use: hydrogen."),
    number("export_kw", "Use: the grid."),
    number("excess_kw", "Use: thrown away."),
    number("soc", "State of charge at the end of the hour, 0 to 1."),
    number("hydrogen_kg", "In the tank at the end of the hour."),
)
INVERTER_LOSS = number("inverter_loss_kw", "Use: lost in the inverter. 0 without one.", default=0)

TOTALS = (
    number("load_kwh", "All scheduled demand."),
    number("unmet_kwh", "Scheduled demand that goes unserved."),
    number("shed_kwh", "Flexible load that is left out."),
    number("renewable_kwh", "Available, before any is thrown away."),
    number("excess_kwh", "Thrown away. Exports are not in it."),
    number("import_kwh", "From the grid."),
    number("export_kwh", "To the grid."),
    number("generator_kwh", "From all generators."),
    count("generator_hours", "Added up over the generators."),
    count("generator_starts", "A run that crosses midnight counts once."),
    number("fuel_l", "Fuel burnt."),
    number("fuel_cost", "Its price."),
    number("cost", "Fuel, upkeep, starts, battery wear, and purchases less sales."),
    number("co2_kg", "From fuel and imports."),
    number("renewable_fraction", "The share of the served load that came from renewables."),
    number("soc_start", "State of charge at midnight."),
    number("soc_min", "The lowest state of charge at the end of an hour."),
    number("soc_end", "State of charge at the end of the day."),
    number("battery_life_days", "Life if every day were like this. NULL without a cycle."),
    number("diesel_only_fuel_cost", "The fuel bill if the generators alone served the load."),
)

SCHEDULES = Table(
    "schedules",
    "One row per hour and device that is switched: whether it runs, and at what power.",
    (
        text("device", "Its name in the site file."),
        text("kind", "`machine`, `flexible_load` or `generator`."),
        flag("running", "On in this hour."),
        number("kw", "Drawn or, by a generator, given."),
        flag("day_off", "Its calendar gives it no hours on this day, or asks nothing of it."),
    ),
    hourly=True,
)

POWER_BALANCE = Table(
    "power_balance",
    "One row per hour: every flow of power at the site's bus. Supply equals use.",
    (*FLOWS, INVERTER_LOSS),
    hourly=True,
)

KPIS = Table(
    "kpis",
    "One row per site: the day's totals, and how the plan compares with simple rules.",
    (
        *TOTALS,
        number("load_following_cost", "The same demand under merit order, at equal stored energy."),
        text("soc_source", "`flag`, `measured`, `previous_plan` or `initial`."),
        text("dispatch_method", "How the dispatch was found."),
        number("dispatch_gap", "How far above the optimum the cost may be, as a share, if known."),
        count("upper_violations_usual", "Hours above the band in `pinch_curves`, as usual."),
        count("lower_violations_usual", "Hours below the band, as usual."),
        count("upper_violations_planned", "Hours above the band, as planned."),
        count("lower_violations_planned", "Hours below the band, as planned."),
        number("critical_unmet_usual_kwh", "Fixed load unmet if flexible loads ran as usual."),
        number("critical_unmet_planned_kwh", "Fixed load unmet as planned."),
        count("replan_hour", "The local hour from which the day was last planned again."),
        number("replan_soc", "The state of charge that the re-plan started from."),
        text("replan_soc_source", "Where that came from, in the words of `soc_source`."),
        text("baseline", "The rule that the site runs today, from `planning.baseline`."),
        number("baseline_cost", "The day's demand under that rule, at equal stored energy."),
    ),
)
