"""The front as the rows of a table."""

import numpy as np

from hres_lib.arrays import Columns
from hres_lib.planners.machines import scoring
from hres_lib.planners.machines.aims import MEASURES, measured
from hres_lib.planners.machines.closest import Outcome
from hres_lib.planners.machines.problem import ProductionProblem
from hres_lib.planners.machines.scoring import column_of
from hres_lib.planners.machines.workday import Workday


def options_of(problem: ProductionProblem, day: Workday, outcome: Outcome, method: str) -> Columns:
    """The rows of `production_options`. Option 1 is the chosen one."""
    scores, machines = outcome.scores, problem.machines
    running = day.running(scores).reshape(-1, day.hours)
    digits = (running + np.uint32(ord("0"))).view(f"U{day.hours}")
    option_id = np.arange(1, len(scores) + 1).repeat(len(machines))
    by_row = scores.repeat(len(machines), axis=0)
    return {
        "option_id": option_id,
        "machine": list(machines) * len(scores),
        "chosen": option_id == 1,
        "feasible": outcome.feasible,
        "method": method,
        "pattern": digits.ravel().tolist(),
        "run_hours": running.sum(axis=1),
        **{
            measure: measured(measure, by_row, day.supply.cells.capacity_kwh)
            for measure in MEASURES
        },
        "production": scores[:, column_of(0, scoring.MADE) :: scoring.PER_MACHINE].ravel(),
        "target": [machine.target for machine in machines.values()] * len(scores),
        "unit": [machine.unit for machine in machines.values()] * len(scores),
    }
