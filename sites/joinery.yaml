# A workshop on a weak grid, with a tariff that changes by the hour and a cut every evening.
name: Joinery on a weak grid
timezone: America/New_York
latitude: 36.1
longitude: -79.95
weather: {sample: greensboro}

pv:
  east_roof: {rated_kw: 9, tilt_deg: 20, azimuth_deg: 100, coupling: dc}  # clockwise from north
  west_roof: {rated_kw: 9, tilt_deg: 20, azimuth_deg: 280, coupling: dc}

inverter: {rated_kw: 15, charger_kw: 10, efficiency: 0.96}

battery:
  {capacity_kwh: 40, min_soc: 0.1, max_charge_kw: 15, max_discharge_kw: 15, wear_cost_per_kwh: 0.02}

grid:  # each key is a series; an outage is a limit of 0
  max_import_kw: [12, 12, 12, 12, 12, 12, 12, 12, 12, 12, 12, 12, 12, 12, 12, 12, 12, 12, 0, 0, 0, 12, 12, 12]
  import_price_per_kwh: [0.11, 0.11, 0.11, 0.11, 0.11, 0.11, 0.2, 0.32, 0.32, 0.32, 0.2, 0.2,
                         0.2, 0.2, 0.2, 0.2, 0.32, 0.32, 0.32, 0.32, 0.32, 0.2, 0.11, 0.11]
  max_export_kw: 5
  export_price_per_kwh: 0.05
  co2_kg_per_kwh: 0.45
  outages: {per_day: 0.5, mean_hours: 2}  # the cuts that come unannounced
  demand_charge_per_kw: 4  # on the month's highest hour

generators:
  standby:
    {rated_kw: 12, min_kw: 3.5, fuel_idle_l_per_h: 1, fuel_linear_l_per_kwh: 0.27, fuel_price_per_l: 1.3, start_cost: 1}
switchgear: {generator_with_grid: false}  # a changeover switch

loads:
  saws: {kw: {by_day: {mon-fri: 8, sat: 4, sun: 0}}, hours: "7-12, 13-17"}
  office: {kw: 0.8}
  yard_lights: {kw: 1.2, hours: 18-6}

flexible_loads:
  drying_kiln: {kw: 4, hours_per_day: 4, uninterrupted: true, usual_hours: 14-18}

machines:
  briquette_press:
    {kw: 3, output_per_hour: 45, unit: kg, hours: 7-18, min_run_hours: 2,
     target: {by_day: {mon-fri: 130, sat-sun: 0}}}

planning:
  baseline: {rule: keep_charged}  # what it does today, which the saving is reckoned against
  dispatch: {export_renewables_only: true}
