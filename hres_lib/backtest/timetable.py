"""How a plan is followed at a site that has no generator, and so no published rules."""

import numpy as np

from hres_lib.planners.control.table import BandRules, GeneratorRules, Rules
from hres_lib.planners.dispatch.planner import plan_dispatch
from hres_lib.planners.dispatch.problem import DispatchProblem


def timetable_rules(problem: DispatchProblem) -> Rules:
    """Rules with one band, under which the battery keeps to the plan's `power_balance`.

    In an hour in which the plan buys or sells, the battery makes for the planned state of charge.
    At other times, and at a site with nothing to trade, the merit order applies.
    """
    plant, hours = problem.plant, len(problem.horizon)
    absent, nobody = np.full((hours, 1), np.nan), np.zeros((hours, 1, 0))
    buy = keep = store = sell = absent
    if plant.battery and (plant.grid.max_import_kw.any() or plant.grid.max_export_kw.any()):
        flows = plan_dispatch(problem).flows
        soc = flows.battery_kwh / plant.battery.capacity_kwh
        buying, selling = flows.import_kw > 0, flows.export_kw > 0
        buy = np.where(buying & (flows.charge_kw > 0), soc, 0.0).reshape(-1, 1)
        keep = np.where(buying, soc, 0.0).reshape(-1, 1)
        store = np.where(selling, soc, 1.0).reshape(-1, 1)
        sell = np.where(selling & (flows.discharge_kw > 0), soc, 1.0).reshape(-1, 1)
    expected, zero = np.ones((hours, 1), dtype=np.bool_), np.zeros((hours, 1))
    return Rules(
        BandRules(absent, absent, expected, zero, absent, buy, keep, store, sell, absent),
        GeneratorRules(nobody, nobody, nobody, nobody.astype(np.int64)),
    )
