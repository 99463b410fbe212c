# A village on sun, a small turbine, a battery and a diesel generator.
# To make it yours, copy this file to sites/<your-id>.yaml and run `hres check`.
name: Diesel village
timezone: America/New_York
latitude: 25.8
longitude: -80.3

# A typical year that ships with pvlib, so the demo needs no network. For a real site, use
# {provider: open-meteo} or {file: your-weather.epw}.
weather: {sample: miami}

pv:
  school_roof: {rated_kw: 6, tilt_deg: 25, coupling: dc}  # it faces the equator by default
wind:
  mast: {rated_kw: 1.5, hub_height_m: 15, rotor_diameter_m: 3.2, coupling: dc}

# The battery and the DC sources reach the loads through it, and the generator charges through it.
inverter: {rated_kw: 5, charger_kw: 4, efficiency: 0.94}

battery:
  capacity_kwh: 54.5
  min_soc: 0.5  # lead-acid, so only the top half is used
  initial_soc: 0.55  # for the first day; each later one starts where the day before ended
  charge_efficiency: 0.85
  discharge_efficiency: 1
  max_charge_kw: 8
  charge_taper: {from_soc: 0.8, kw_at_full: 1.5}  # the absorption stage
  full_charge_every_days: 14

generators:
  diesel:
    rated_kw: 8
    min_kw: 2.4
    fuel_l_per_h: {2: 1.2, 4: 1.7, 6: 2.2, 8: 2.8}  # litres an hour by kW, from its datasheet
    fuel_price_per_l: 1.2
    running_cost_per_h: 0.3
    start_cost: 0.4
    min_run_hours: 2

loads:
  homes:  # kW by hour of the local clock: Suwi and Justo's winter load table
    kw:
      by_day:
        mon-fri: [1.5, 1.5, 1.5, 1.5, 1.65, 0.625, 1.65, 1.35, 1.35, 3.0, 3.0, 1.95,
                  1.95, 1.95, 1.95, 1.95, 1.65, 1.65, 3.25, 3.25, 2.31, 2.15, 2.15, 2.15]
        sat-sun: [1.5, 1.5, 1.5, 1.5, 1.95, 0.15, 1.95, 1.65, 1.35, 3.25, 3.25, 2.15,
                  2.15, 2.15, 2.15, 2.15, 2.15, 1.8, 2.31, 3.81, 2.31, 2.31, 2.31, 2.31]
  # With a meter's export instead:  homes: {kw: {file: meter.csv, column: Load}}
