"""Keeping sheddable loads from making room in the battery that dispatch would fill from backup.

With `end_soc: valued`, dispatch buys energy for the days ahead wherever it comes cheap: in the low
hours of a tariff, or from a generator that has to run anyway. It buys only what will not be spilt
later. So a sheddable load that lowers the battery's next peak ends up running on backup after all.
"""

import numpy as np

from hres_lib.arrays import Bools, Floats
from hres_lib.compiling import compiled
from hres_lib.model.storage import charge_limit_kw, discharge_limit_kw, energy_after
from hres_lib.planners.load_shifting.problem import ShiftingProblem
from hres_lib.planners.load_shifting.supply import Supply


def with_peak_kept(problem: ShiftingProblem, supply: Supply, running: Bools) -> Supply | None:
    """The supply with that peak as a level to keep, if this schedule would lower it."""
    loads = problem.loads.values()
    kw = np.array([load.kw for load in loads], dtype=np.float64)
    sheddable = np.array([load.sheddable for load in loads])
    running = running[:, : len(supply.load_kw)]
    if not running[sheddable].any():
        return None
    firm_kwh, needs_backup = _lowest_levels(supply.serving((kw * ~sheddable) @ running))
    bargains = np.flatnonzero(_bargains(problem, supply, needs_backup))
    if not len(bargains):
        return None
    peak_kwh, rounding = firm_kwh[bargains[-1] :].max(), 1e-9 * supply.cells.capacity_kwh
    levels_kwh, _ = _lowest_levels(supply.serving(kw @ running))
    if levels_kwh[bargains[-1] :].max() >= peak_kwh - rounding:
        return None
    at_peak = np.arange(len(firm_kwh)) == np.flatnonzero(firm_kwh >= peak_kwh)[-1]
    return supply._replace(
        keep_kwh=np.where(at_peak, peak_kwh, supply.keep_kwh),
        keep_per_kw=np.where(at_peak, 0.0, supply.keep_per_kw),
    )


def _bargains(problem: ShiftingProblem, supply: Supply, needs_backup: Bools) -> Bools:
    """The hours in which one more kWh of backup costs less than the charge that it saves."""
    plant, cells, engines = problem.plant, supply.cells, problem.plant.generators
    saves = problem.requirements.end_value.battery_per_kwh / cells.discharge_efficiency
    dear = (saves + cells.wear_cost_per_kwh) * (1 - 1e-9)
    marginal = engines.linear_cost_per_kwh
    needs_generator = needs_backup & np.isfinite(supply.backup_kw[0])
    from_grid = (supply.backup_kw[0] > 0) & (plant.grid.import_price_per_kwh < dear)
    bargains: Bools = from_grid | (needs_generator & (marginal < dear).any())
    return bargains


@compiled
def _lowest_levels(supply: Supply) -> tuple[Floats, Bools]:
    """The charge after each hour if backup comes only when it must, and the hours when it must."""
    cells, kwh = supply.cells, supply.battery_kwh
    levels_kwh = np.empty(len(supply.load_kw))
    needs_backup = np.empty(len(supply.load_kw), dtype=np.bool_)
    for t in range(len(supply.load_kw)):
        deficit_kw = supply.load_kw[t] - supply.renewable_kw[t]
        discharge_kw = min(max(deficit_kw, 0.0), discharge_limit_kw(cells, kwh))
        charge_kw = min(max(-deficit_kw, 0.0), charge_limit_kw(cells, kwh))
        kwh = energy_after(cells, kwh, charge_kw, discharge_kw)
        short = max(deficit_kw - discharge_kw, supply.keep_kwh[t] - kwh)
        needs_backup[t] = short > 1e-9 * cells.capacity_kwh
        levels_kwh[t] = kwh = max(kwh, supply.keep_kwh[t])
    return levels_kwh, needs_backup
