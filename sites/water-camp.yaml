# A camp that makes its drinking water from the air, after Bokah and Maheri.
name: Water camp
timezone: America/New_York
latitude: 25.8
longitude: -80.3
weather: {sample: miami}

pv:
  field: {area_m2: 350, efficiency: 0.16}  # by area, lying flat

battery:
  {capacity_kwh: 200, min_soc: 0.4, initial_soc: 0.7, charge_efficiency: 0.9, discharge_efficiency: 0.9}

inverter: {rated_kw: 30}

generators:
  backup:
    {rated_kw: 20, min_kw: 6, fuel_idle_l_per_h: 1.6, fuel_linear_l_per_kwh: 0.25, fuel_price_per_l: 1.5, start_cost: 1}

loads:
  tents: {kw: 1.5}
  kitchen: {kw: 4, hours: "6-8, 17-20"}

machines:  # each runs until it has made its target for the day
  water_maker:
    kw: 9.6
    output_per_hour: water_maker  # litres, from the air's warmth and humidity; or any series
    target: 120
    unit: l

planning:
  production:
    # Every best trade-off between these is in `production_options`. The first picks the plan.
    objectives: [energy_cost, production_cost, battery_life_days]
