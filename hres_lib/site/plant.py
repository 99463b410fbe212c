"""From a site file's sections to the model's plant, default state and requirements."""

from collections.abc import Collection
from math import inf

import numpy as np

from hres_lib.arrays import Floats
from hres_lib.clock import Horizon
from hres_lib.model.commitment import RESTED
from hres_lib.model.generators import Generators
from hres_lib.model.inverter import Converter
from hres_lib.model.plant import GridConnection, Plant, State
from hres_lib.model.requirements import Requirements
from hres_lib.model.storage import HYDROGEN_KWH_PER_KG, Store
from hres_lib.model.valuation import StoredValue, replacement_value
from hres_lib.site.model import Site
from hres_lib.site.planning import DispatchSettings
from hres_lib.site.storage import Battery, Hydrogen, Inverter
from hres_lib.site.supply import Generator


def plant_of(
    site: Site,
    horizon: Horizon,
    renewable_kw: Floats,
    grid: GridConnection,
    dc_kw: Floats | float = 0.0,
) -> Plant:
    """A site's plant over a horizon. `dc_kw` is the part of `renewable_kw` that is DC-coupled."""
    allowed = [horizon.within(generator.hours) for generator in site.generators.values()]
    settings, switchgear = site.planning.dispatch, site.switchgear
    if settings.export_renewables_only:
        grid = grid._replace(max_export_kw=np.minimum(grid.max_export_kw, renewable_kw))
    return Plant(
        renewable_kw=np.array(renewable_kw, dtype=np.float64),
        dc_kw=np.zeros(len(horizon)) + (dc_kw if site.inverter else 0.0),
        inverter=_converter(site.inverter),
        battery=battery_store(site.battery),
        tank=hydrogen_store(site.hydrogen),
        generators=generators_of(site.generators.values()),
        allowed=np.array(allowed, dtype=np.bool_).reshape(len(allowed), len(horizon)),
        grid=GridConnection(*np.array(grid, dtype=np.float64)),
        month_left_h=horizon.month_left_h,
        demand_charge_per_kw=float(site.grid.demand_charge_per_kw if site.grid else 0),
        generator_may_charge=settings.generator_may_charge,
        grid_may_charge=settings.grid_may_charge,
        export_renewables_only=settings.export_renewables_only,
        generator_with_grid=switchgear.generator_with_grid or not site.generators,
        parallel_generators=switchgear.parallel_generators or len(site.generators) < 2,
    )


def in_steps(site: Site, plant: Plant, steps_per_hour: int) -> Plant:
    """A site's hourly plant in shorter steps. A generator without minimum times has one step."""
    return plant.subdivided(steps_per_hour, generators_of(site.generators.values(), steps_per_hour))


def default_state(site: Site) -> State:
    """The state that the site file gives, with every generator off and rested."""
    battery_kwh = hydrogen_kg = 0.0
    if site.battery:
        battery_kwh = site.battery.initial_soc * site.battery.capacity_kwh
    if site.hydrogen:
        given = site.hydrogen.initial_kg
        hydrogen_kg = site.hydrogen.min_kg if given is None else given
    rested = (RESTED,) * len(site.generators)
    return State(float(battery_kwh), hydrogen_kg * HYDROGEN_KWH_PER_KG, rested)


def requirements_of(
    settings: DispatchSettings,
    plant: Plant,
    day_start: State,
    reserve_soc: Floats | float = 0.0,
    pv_kw: Floats | float = 0.0,
    wind_kw: Floats | float = 0.0,
) -> Requirements:
    """The requirements over the plant's hours, for a day that began in `day_start`."""
    hourly, reserve = np.zeros(plant.steps), settings.reserve
    end, capacity_kwh = settings.end_soc, plant.battery.capacity_kwh
    end_battery_kwh = day_start.battery_kwh if end == "start" else 0.0
    return Requirements(
        reserve_kwh=hourly + reserve_soc * capacity_kwh,
        margin_kwh=hourly,
        full_charge_hours=np.zeros(plant.steps, dtype=np.bool_),
        renewable_reserve_kw=hourly + reserve.pv * pv_kw + reserve.wind * wind_kw,
        load_reserve=reserve.load,
        end_battery_kwh=end_battery_kwh if isinstance(end, str) else end * capacity_kwh,
        end_hydrogen_kwh=day_start.hydrogen_kwh if end == "start" else 0.0,
        end_value=replacement_value(plant) if end == "valued" else StoredValue(0.0, 0.0),
        unmet_cost_per_kwh=settings.unmet_cost_per_kwh,
    )


def battery_store(battery: Battery | None) -> Store:
    """The battery as a store."""
    if battery is None:
        return Store()
    store = Store(
        capacity_kwh=battery.capacity_kwh,
        floor_kwh=battery.min_soc * battery.capacity_kwh,
        ceiling_kwh=battery.max_soc * battery.capacity_kwh,
        retention=1 - battery.self_discharge_per_hour,
        charge_efficiency=battery.charge_efficiency,
        discharge_efficiency=battery.discharge_efficiency,
        max_charge_kw=inf if battery.max_charge_kw is None else battery.max_charge_kw,
        max_discharge_kw=inf if battery.max_discharge_kw is None else battery.max_discharge_kw,
        wear_cost_per_kwh=battery.wear_cost_per_kwh,
        cycles_at_full_depth=battery.cycles_at_full_depth,
        cycle_exponent=battery.cycle_exponent,
    )
    if taper := battery.charge_taper:
        span_kwh = (1 - taper.from_soc) * battery.capacity_kwh
        slope = (store.max_charge_kw - taper.kw_at_full) / span_kwh
        store = store._replace(full_charge_kw=taper.kw_at_full, taper_kw_per_kwh=slope)
    return Store._make(map(float, store))


def _converter(inverter: Inverter | None) -> Converter:
    if inverter is None:
        return Converter()
    charger_kw = inverter.rated_kw if inverter.charger_kw is None else inverter.charger_kw
    return Converter(float(inverter.rated_kw), float(charger_kw), float(inverter.efficiency))


def hydrogen_store(hydrogen: Hydrogen | None) -> Store:
    """The tank as a store that the electrolyser charges and the fuel cell discharges."""
    if hydrogen is None:
        return Store()
    store = Store(
        capacity_kwh=hydrogen.tank_kg * HYDROGEN_KWH_PER_KG,
        floor_kwh=hydrogen.min_kg * HYDROGEN_KWH_PER_KG,
        ceiling_kwh=hydrogen.tank_kg * HYDROGEN_KWH_PER_KG,
        charge_efficiency=hydrogen.electrolyser_efficiency,
        discharge_efficiency=hydrogen.fuel_cell_efficiency,
        max_charge_kw=hydrogen.electrolyser_kw,
        max_discharge_kw=hydrogen.fuel_cell_kw,
    )
    return Store._make(map(float, store))


def generators_of(generators: Collection[Generator], steps_per_hour: int = 1) -> Generators:
    """The generators as arrays. This is where fuel and upkeep become one cost curve."""

    def each(key: str) -> Floats:
        return np.array([getattr(generator, key) for generator in generators], dtype=np.float64)

    idle, linear, quadratic = each("fuel_curve").reshape(-1, 3).T.copy()
    fuel_price = each("fuel_price_per_l")
    return Generators(
        rated_kw=each("rated_kw"),
        min_kw=each("min_kw"),
        idle_l_per_h=idle,
        linear_l_per_kwh=linear,
        quadratic_l_per_kw2h=quadratic,
        fuel_price_per_l=fuel_price,
        co2_kg_per_l=each("co2_kg_per_l"),
        no_load_cost_per_h=fuel_price * idle + each("running_cost_per_h"),
        linear_cost_per_kwh=fuel_price * linear + each("om_cost_per_kwh"),
        quadratic_cost_per_kw2h=fuel_price * quadratic,
        start_cost=each("start_cost"),
        min_up_steps=np.maximum(each("min_run_hours") * steps_per_hour, 1).astype(np.int64),
        min_down_steps=np.maximum(each("min_rest_hours") * steps_per_hour, 1).astype(np.int64),
    )
