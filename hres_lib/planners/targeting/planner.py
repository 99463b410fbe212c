"""Power pinch targets: the least outsourced energy, and the store that it takes.

After Chen, Lai and Lee (2013), Chemical Engineering Transactions 35, doi:10.3303/CET1335083.
"""

from hres_lib.planners.targeting.cascade import cascade_from
from hres_lib.planners.targeting.devices import Devices
from hres_lib.planners.targeting.levels import least_levels
from hres_lib.planners.targeting.matching import delivered_kwh, sent_kwh, sharing_of
from hres_lib.planners.targeting.problem import Targeting, TargetingProblem
from hres_lib.planners.targeting.scenarios import Scenario, scenarios_for
from hres_lib.planners.targeting.tables import Solved, tabulate


def plan_targets(problem: TargetingProblem) -> Targeting:
    """Targets, cascade and matches for eight scenarios, or four where there is no battery."""
    devices = Devices.of(problem)
    solve = _by_programmes if problem.settings.method == "lp" else _by_passes
    solved = [solve(scenario, devices) for scenario in scenarios_for(problem.battery)]
    return tabulate(problem, devices, solved)


def _by_passes(scenario: Scenario, devices: Devices) -> Solved:
    cascade = cascade_from(scenario.store, devices, least_levels(scenario, devices.net_kw))
    sharing = sharing_of(scenario.store, devices, cascade)
    return Solved(scenario, cascade, delivered_kwh(scenario.store, sharing), sent_kwh(sharing))


def _by_programmes(scenario: Scenario, devices: Devices) -> Solved:
    from hres_lib.planners.targeting.transshipment import condensed_levels, expanded_matches

    cascade = cascade_from(scenario.store, devices, condensed_levels(scenario, devices))
    sharing = sharing_of(scenario.store, devices, cascade)
    return Solved(
        scenario, cascade, expanded_matches(scenario, devices, sharing), sent_kwh(sharing)
    )
