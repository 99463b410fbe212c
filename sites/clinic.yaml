# A clinic whose fixed loads come first, and whose other loads move into the sunshine.
name: Rural clinic
timezone: America/New_York
latitude: 36.1
longitude: -79.95
weather: {sample: greensboro}

pv:
  roof: {rated_kw: 14, tilt_deg: 30, coupling: dc}  # through charge controllers

inverter: {rated_kw: 8, charger_kw: 6}

battery:
  {capacity_kwh: 40, min_soc: 0.2, max_soc: 0.95, initial_soc: 0.5, max_charge_kw: 10, max_discharge_kw: 10,
   full_charge_every_days: 14}  # to balance its lithium cells

generators:
  standby:
    rated_kw: 8
    min_kw: 2.5
    fuel_idle_l_per_h: 0.65  # litres an hour = idle + linear x kW
    fuel_linear_l_per_kwh: 0.26
    fuel_price_per_l: 1.3
    start_cost: 0.5
    min_run_hours: 2
    hours: 6-22  # the wards sleep at night

loads:  # always served
  wards: {kw: 0.6}
  vaccine_fridges: {kw: 0.25}
  consulting_rooms: {kw: {by_day: {mon-fri: 1.2, sat-sun: 0.4}}, hours: 8-17}
  lights: {kw: 0.4, hours: 18-6}

flexible_loads:  # priority 1 is served first
  steriliser: {kw: 3, hours_per_day: 2, priority: 1, uninterrupted: true, hours: 7-19, usual_hours: 17-19}
  borehole_pump: {kw: 1.1, hours_per_day: 4, priority: 2, min_run_hours: 2, usual_hours: 5-9}
  # A sheddable load is not worth fuel. It runs on spare sunshine or not at all.
  ice_maker: {kw: 1.2, hours_per_day: 6, priority: 5, sheddable: true, hours: 6-22, usual_hours: 16-22}

planning:
  dispatch:
    reserve_soc: 0.25  # a little is always kept back for an emergency
