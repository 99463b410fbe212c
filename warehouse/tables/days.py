"""The tables that say what a day's plan was made from, and how it went."""

from warehouse.tables.declaration import Column, Table, count, flag, number, text

_SOURCES = "`given`, `measured`, `forecast`, `typical_year`, `sample` or `filled`"

SITE_STATUS = Table(
    "site_status",
    "One row per site: whether its latest run made a plan, and what needs attention.",
    (
        text("name", "The site's name, or its id."),
        text("status", "`ok`; `degraded` if something was missed or patched; `failed` if no plan."),
        text("message", "What happened, by how much, and what to do. Empty if all is well."),
        Column("planned_at", "TIMESTAMPTZ", "When the run ended."),
        text("run_id", "The Dagster run."),
    ),
)

_LOOKAHEAD = flag("lookahead", "The hour lies after the day, in its look-ahead.")

WEATHER = Table(
    "weather",
    "One row per hour of the day and its look-ahead: the weather that the plan was told. A "
    "quantity that the source lacks is NULL, and a site without weather has no rows.",
    (
        _LOOKAHEAD,
        number("ghi_w_m2", "Global horizontal irradiance: sun on level ground."),
        number("dni_w_m2", "Direct normal irradiance."),
        number("dhi_w_m2", "Diffuse horizontal irradiance."),
        number("temp_air_c", "Air temperature."),
        number("relative_humidity_pct", "Relative humidity."),
        number("wind_speed_m_s", "Wind speed, at the height of the data."),
        number("wind_height_m", "That height."),
        text("source", f"Where the hour came from: {_SOURCES}."),
    ),
    hourly=True,
)

LOAD = Table(
    "load",
    "One row per fixed load and hour of the day and its look-ahead: the demand that the plan was "
    "told.",
    (
        _LOOKAHEAD,
        text("device", "The load's name."),
        number("kw", "Its mean power."),
        text("source", f"Where the hour came from: {_SOURCES}."),
    ),
    hourly=True,
)

PROFILES = Table(
    "profiles",
    "One row per hour: the weather, the renewable power and the fixed load that were planned for.",
    (
        number("pv_kw", "Available from all arrays."),
        number("wind_kw", "Available from all turbines."),
        number("sources_kw", "Available from the sources given as power."),
        number("load_kw", "The fixed loads."),
        number("ghi_w_m2", "Sun on level ground."),
        number("temp_air_c", "Air temperature."),
        number("relative_humidity_pct", "Relative humidity."),
        number("wind_speed_m_s", "Wind speed, at the height of the data."),
        text("weather_source", f"{_SOURCES}. NULL at a site without weather."),
        text("load_source", "Where the fixed load came from, in the same words."),
        number("dc_kw", "The part of those three that is on the inverter's DC side.", default=0),
        number(
            "max_import_kw", "The grid's limit, 0 in an outage. NULL without a grid or a limit."
        ),
    ),
    hourly=True,
)

DAY_STATES = Table(
    "day_states",
    "One row per site: its plant's limits, and the state in which its plan begins and ends.",
    (
        text("timezone", "The site's clock."),
        number("min_soc", "The battery's floor."),
        number("max_soc", "The battery's ceiling."),
        number("soc_start", "At midnight."),
        text("soc_source", "Where `soc_start` came from."),
        number("soc_end", "At the end of the day."),
        number("hydrogen_start_kg", "At midnight."),
        number("hydrogen_end_kg", "At the end of the day."),
        number(
            "renewable_share_start", "Of the battery's charge. NULL with no plan for yesterday."
        ),
        number("renewable_share_end", "Of the battery's charge."),
        Column("loads_on_start", "VARCHAR[]", "Flexible loads that ran in yesterday's last hour."),
        Column("loads_on_end", "VARCHAR[]", "Those that run in this day's last hour."),
        Column("generators", "VARCHAR[]", "Their names, in the order of the streaks."),
        Column(
            "streaks_start", "BIGINT[]", "Hours that each has been running or, below 0, resting."
        ),
        Column("streaks_end", "BIGINT[]", "The same at the end of the day."),
        count("soc_given_hour", "Hours after midnight at which `--soc` last gave the state."),
        number("taper_from_soc", "Where the battery's charge begins to taper, if it does."),
        Column(
            "tapered_hours", "BIGINT[]", "The hours, from 0, in which that holds the charge back."
        ),
        count("full_charge_every_days", "How often it must be filled, if it must."),
        number("inverter_kw", "The inverter's rating. NULL without one."),
        number("charger_kw", "The same of its charger."),
        flag("changeover", "A running generator cuts the grid off."),
        flag("one_generator", "Only one of its generators can run at a time."),
        number("demand_charge_per_kw", "On the month's highest hourly import.", default=0),
        Column("flexible_loads", "VARCHAR[]", "Their names, in the order of the rests."),
        Column("load_rests_start", "BIGINT[]", "Hours that each had been off at midnight, to 24."),
        Column("load_rests_end", "BIGINT[]", "The same at the end of the day."),
        Column("last_full_start", "DATE", "When the battery was last full, before this day."),
        Column("last_full_end", "DATE", "The same, with this day counted."),
        number("peak_import_start_kw", "The month's highest hourly import, before this day."),
        number("peak_import_end_kw", "The same, with this day counted."),
        Column("rule_peaks_start_kw", "DOUBLE[]", "That under load following, and the baseline."),
        Column("rule_peaks_end_kw", "DOUBLE[]", "The same, with this day counted."),
    ),
)

PLAN_VS_ACTUAL = Table(
    "plan_vs_actual",
    "One row per hour and quantity that has been measured: the plan beside what happened.",
    (
        text("quantity", "`load_kw`, `renewable_kw`, `soc` or `generator_kw`."),
        number("planned", "The latest plan's value."),
        number("actual", "The measured value."),
    ),
    hourly=True,
)
