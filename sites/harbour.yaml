# An Alaskan fishing harbour on wind, diesel, a battery and hydrogen.
name: Wind harbour
timezone: America/Anchorage
latitude: 55.3
longitude: -160.5
weather: {sample: sand-point}

wind:
  headland:
    hub_height_m: 37
    power_curve: {3: 0, 4: 4, 6: 19, 8: 45, 10: 73, 12: 92, 14: 100, 25: 100}  # kW by m/s

sources:  # renewable supply that is given directly as power
  creek: {kw: {by_month: {5-10: 12, 11-4: 4}}}

battery:
  {capacity_kwh: 200, min_soc: 0.15, max_soc: 0.95, max_charge_kw: 80, max_discharge_kw: 80, wear_cost_per_kwh: 0.03}

inverter: {rated_kw: 80, efficiency: 0.97}  # the battery's converter

hydrogen:
  {tank_kg: 60, min_kg: 3, initial_kg: 20, electrolyser_kw: 30, electrolyser_efficiency: 0.65,
   fuel_cell_kw: 15, fuel_cell_efficiency: 0.5}

generators:  # a site may have several
  diesel:
    {rated_kw: 65, min_kw: 20, fuel_idle_l_per_h: 4.5, fuel_linear_l_per_kwh: 0.245, fuel_price_per_l: 1.6,
     running_cost_per_h: 1.5, start_cost: 4, min_run_hours: 2}

loads:
  town:
    kw: [24, 22, 21, 21, 22, 25, 31, 37, 39, 38, 37, 38, 39, 37, 36, 37, 40, 45, 48, 46, 42, 37, 31, 27]
  cold_store: {kw: {by_month: {6-9: 22, 10-5: 8}}}

planning:
  lookahead_hours: 12  # half the default, since a site with hydrogen needs the slower solver
