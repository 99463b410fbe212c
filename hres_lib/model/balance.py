"""The power balance of one step: who takes up what the generators leave, in merit order."""

from math import inf
from typing import NamedTuple

from hres_lib.compiling import compiled, equation
from hres_lib.model.inverter import Converter, ac_output_kw, clipped_kw, dc_input_kw
from hres_lib.model.plant import Plant, sellable_kw
from hres_lib.model.storage import Store, charge_limit_kw, discharge_limit_kw, energy_after

SHORTFALL_TOLERANCE = 1e-9
"""A shortfall below this share of the load is rounding error, and starts no generator."""


class Bus(NamedTuple):
    """The plant in one step, without its generators. It holds no arrays, so it is cheap to pass."""

    battery: Store
    tank: Store
    inverter: Converter
    renewable_kw: float
    dc_kw: float
    max_import_kw: float
    max_export_kw: float
    generator_may_charge: bool
    grid_may_charge: bool
    generator_with_grid: bool


class Setpoints(NamedTuple):
    """What a controller orders ahead of the merit order, which takes up the rest."""

    grid_kw: float = 0.0
    """An import or, below zero, an export. It is held within the grid's limits."""
    fuel_cell_kw: float = 0.0
    """Below zero, the electrolyser's power."""
    generators_first: bool = False
    """Their output comes ahead of the merit order too, so it never leaves an import to charge."""


class Balance(NamedTuple):
    """A step's flows apart from the generators', and the stores' energy at its end."""

    charge_kw: float
    discharge_kw: float
    electrolyser_kw: float
    fuel_cell_kw: float
    import_kw: float
    export_kw: float
    unmet_kw: float
    excess_kw: float
    inverter_loss_kw: float
    battery_kwh: float
    hydrogen_kwh: float


@equation
def bus_at(plant: Plant, t: int) -> Bus:
    """The plant in step `t`."""
    grid = plant.grid
    max_export_kw = float(sellable_kw(grid.max_export_kw[t], grid.export_price_per_kwh[t]))
    return Bus(
        plant.battery,
        plant.tank,
        plant.inverter,
        plant.renewable_kw[t],
        plant.dc_kw[t],
        grid.max_import_kw[t],
        min(max_export_kw, plant.renewable_kw[t] if plant.export_renewables_only else inf),
        plant.generator_may_charge,
        plant.grid_may_charge,
        plant.generator_with_grid,
    )


@equation
def while_generating(bus: Bus) -> Bus:
    """The bus in a step in which a generator runs: behind a changeover, it has no grid."""
    return bus if bus.generator_with_grid else Bus(*bus[:5], 0.0, 0.0, *bus[7:])


@equation
def with_import_limit(bus: Bus, max_import_kw: float) -> Bus:
    """The same bus with another limit on imports."""
    return Bus(*bus[:5], max_import_kw, *bus[6:])


@equation
def net_load_kw(bus: Bus, load_kw: float) -> float:
    """The load less the renewable power that can reach it."""
    return float(load_kw - (bus.renewable_kw - bus.dc_kw) - ac_output_kw(bus.inverter, bus.dc_kw))


@equation
def permitted_charge_kw(bus: Bus, import_kw: float, generator_kw: float) -> float:
    """The most charge that the site's permissions allow, beside this import and generation."""
    if bus.generator_may_charge and bus.grid_may_charge:
        return inf
    backup_kw = import_kw if bus.grid_may_charge else 0.0
    return bus.renewable_kw + (generator_kw if bus.generator_may_charge else backup_kw)


@equation
def max_charge_kw(bus: Bus, battery_kwh: float, import_kw: float, generator_kw: float) -> float:
    """The most that the battery may take at its terminals, beside this import and generation."""
    permitted_kw = permitted_charge_kw(bus, import_kw, generator_kw)
    return min(charge_limit_kw(bus.battery, battery_kwh), permitted_kw)


@equation
def bus_charge_kw(bus: Bus, net_charge_kw: float) -> float:
    """What a charge takes from the AC bus, or below zero a discharge gives it, within the ratings.

    DC-coupled power that the battery keeps from the inverter counts as taken from the bus.
    """
    idle_kw = ac_output_kw(bus.inverter, bus.dc_kw)
    return float(idle_kw - ac_output_kw(bus.inverter, bus.dc_kw - net_charge_kw))


@equation
def terminal_charge_kw(bus: Bus, taken_kw: float) -> float:
    """The most net charge that this power from the bus allows: the inverse of `bus_charge_kw`."""
    idle_kw = ac_output_kw(bus.inverter, bus.dc_kw)
    kept_kw = dc_input_kw(bus.inverter, idle_kw) - dc_input_kw(bus.inverter, idle_kw - taken_kw)
    return float(clipped_kw(bus.inverter, bus.dc_kw) + kept_kw)


@equation
def battery_range_kw(bus: Bus, battery_kwh: float, import_kw: float) -> tuple[float, float]:
    """The most that the battery can give to the bus and take from it.

    It takes that much only with this import, and generators that give enough.
    """
    give_kw = -bus_charge_kw(bus, -discharge_limit_kw(bus.battery, battery_kwh))
    return give_kw, bus_charge_kw(bus, max_charge_kw(bus, battery_kwh, import_kw, inf))


@equation
def shortfall_kw(bus: Bus, battery_kwh: float, hydrogen_kwh: float, load_kw: float) -> float:
    """What the stores and the grid would leave to the generators. Below zero, what they spare."""
    give_kw, _ = battery_range_kw(bus, battery_kwh, 0.0)
    stores_kw = give_kw + discharge_limit_kw(bus.tank, hydrogen_kwh)
    return net_load_kw(bus, load_kw) - stores_kw - bus.max_import_kw


@equation
def usable_kw(bus: Bus, battery_kwh: float, load_kw: float) -> float:
    """The most from the generators that the load and the battery can take."""
    return net_load_kw(bus, load_kw) + battery_range_kw(bus, battery_kwh, 0.0)[1]


@equation
def balance(
    bus: Bus,
    battery_kwh: float,
    hydrogen_kwh: float,
    load_kw: float,
    generator_kw: float,
    setpoints: Setpoints,
) -> Balance:
    """Balance a step in which the generators' output is given.

    After the set-points, a deficit comes from the battery, the fuel cell and the grid, in that
    order. The generators cover what is left. Anything over spares the battery, then charges it,
    then spares the fuel cell and the grid. A surplus goes to the battery, the electrolyser and the
    grid, and the rest is curtailed.
    """
    connected = while_generating(bus) if generator_kw > 0 else bus
    first_kw = generator_kw * setpoints.generators_first
    last_kw = generator_kw - first_kw
    return _balance(connected, battery_kwh, hydrogen_kwh, load_kw, first_kw, last_kw, setpoints)


@equation
def balance_flat_out(
    bus: Bus, battery_kwh: float, hydrogen_kwh: float, load_kw: float, generator_kw: float
) -> Balance:
    """Balance a step with the grid and `generator_kw` ahead of the stores, which they fill.

    No way of running one store leaves less load unmet, now or later. Behind a changeover it takes
    whichever of the two does better.
    """
    if not bus.generator_may_charge:
        generator_kw = min(generator_kw, load_kw)
    room_kw = battery_range_kw(bus, battery_kwh, inf)[1] + charge_limit_kw(bus.tank, hydrogen_kwh)
    import_kw = min(bus.max_import_kw, load_kw + room_kw)
    if not bus.generator_with_grid:
        if generator_kw > (import_kw if bus.grid_may_charge else min(import_kw, load_kw)):
            bus = while_generating(bus)
        else:
            generator_kw = 0.0
    setpoints = Setpoints(import_kw, 0.0, False)
    return _balance(bus, battery_kwh, hydrogen_kwh, load_kw, generator_kw, 0.0, setpoints)


@compiled
def _balance(
    bus: Bus,
    battery_kwh: float,
    hydrogen_kwh: float,
    load_kw: float,
    first_kw: float,
    last_kw: float,
    setpoints: Setpoints,
) -> Balance:
    """Generators' output that counts before the stores is `first_kw`, and after them `last_kw`."""
    grid_kw = min(max(setpoints.grid_kw, -bus.max_export_kw), bus.max_import_kw)
    max_fuel_cell_kw = discharge_limit_kw(bus.tank, hydrogen_kwh)
    tank_kw = min(setpoints.fuel_cell_kw, max_fuel_cell_kw)
    most_charge_kw = max_charge_kw(bus, battery_kwh, max(grid_kw, 0.0), first_kw + last_kw)
    most_discharge_kw = discharge_limit_kw(bus.battery, battery_kwh)
    give_kw, take_kw = -bus_charge_kw(bus, -most_discharge_kw), bus_charge_kw(bus, most_charge_kw)
    net_kw = net_load_kw(bus, load_kw) - first_kw - tank_kw - grid_kw

    deficit_kw = max(net_kw, 0.0)
    battery_kw = min(deficit_kw, give_kw)
    more_tank_kw = min(deficit_kw - battery_kw, max_fuel_cell_kw - tank_kw)
    more_grid_kw = min(deficit_kw - battery_kw - more_tank_kw, bus.max_import_kw - grid_kw)
    short_kw = deficit_kw - battery_kw - more_tank_kw - more_grid_kw - last_kw

    over_kw = max(-short_kw, 0.0) + max(-net_kw, 0.0)
    battery_kw, over_kw = _lowered(battery_kw, -take_kw, over_kw)
    more_tank_kw, over_kw = _lowered(more_tank_kw, 0.0, over_kw)
    more_grid_kw, over_kw = _lowered(more_grid_kw, 0.0, over_kw)
    max_electrolyser_kw = charge_limit_kw(bus.tank, hydrogen_kwh)
    tank_kw, over_kw = _lowered(tank_kw + more_tank_kw, -max_electrolyser_kw, over_kw)
    offered_kw = terminal_charge_kw(bus, -battery_kw)
    net_charge_kw = max(min(offered_kw, most_charge_kw), -most_discharge_kw)
    for_charge_kw = net_charge_kw - permitted_charge_kw(bus, 0.0, first_kw + last_kw)
    least_grid_kw = min(for_charge_kw, grid_kw) if for_charge_kw > 0 else -bus.max_export_kw
    grid_kw, over_kw = _lowered(grid_kw + more_grid_kw, least_grid_kw, over_kw)

    # What is over is curtailed on the DC side first, where it is not converted for nothing.
    offered_ac_kw = ac_output_kw(bus.inverter, bus.dc_kw) + battery_kw
    ac_kw, over_kw = _lowered(offered_ac_kw, min(offered_ac_kw, 0.0), over_kw)
    dc_kw = dc_input_kw(bus.inverter, ac_kw)
    curtailed_kw = max(offered_kw - net_charge_kw, 0.0)
    curtailed_kw += dc_input_kw(bus.inverter, offered_ac_kw) - dc_kw

    charge_kw, discharge_kw = max(0.0, net_charge_kw), max(0.0, -net_charge_kw)
    electrolyser_kw, fuel_cell_kw = max(0.0, -tank_kw), max(0.0, tank_kw)
    return Balance(
        charge_kw,
        discharge_kw,
        electrolyser_kw,
        fuel_cell_kw,
        max(0.0, grid_kw),
        max(0.0, -grid_kw),
        short_kw if short_kw > SHORTFALL_TOLERANCE * deficit_kw else 0.0,
        over_kw + curtailed_kw,
        dc_kw - ac_kw,
        energy_after(bus.battery, battery_kwh, charge_kw, discharge_kw),
        energy_after(bus.tank, hydrogen_kwh, electrolyser_kw, fuel_cell_kw),
    )


@equation
def _lowered(supply_kw: float, least_kw: float, surplus_kw: float) -> tuple[float, float]:
    """A supply lowered to take up a surplus, as far as it can go, and what is left of that."""
    room_kw = supply_kw - least_kw
    if surplus_kw < room_kw:
        return supply_kw - surplus_kw, 0.0
    return least_kw, surplus_kw - room_kw
