import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hres_lib.planners.load_shifting.planner import plan_shifting
from tests.planners.load_shifting.problems import random_problem
from tests.planners.load_shifting.reference import CLOSE, best_score, is_legal, score


@pytest.mark.parametrize(("method", "label"), [("auto", "exact"), ("solver", "solver")])
@settings(max_examples=12)
@given(seed=st.integers(0, 10**6))
def test_no_legal_schedule_does_better(method, label, seed):
    problem = random_problem(seed, count=4, method=method)
    plan = plan_shifting(problem)
    assert plan.method == label
    for load, row in zip(problem.loads.values(), plan.running, strict=True):
        assert is_legal(load, row, problem.horizon)
    assert list(score(problem, plan.running)) == pytest.approx(best_score(problem), abs=2 * CLOSE)


@settings(max_examples=25)
@given(seed=st.integers(0, 10**6))
def test_the_search_agrees_with_the_programme_on_longer_days(seed):
    problem, plain = (random_problem(seed, 10, method) for method in ("auto", "solver"))
    ours, theirs = (list(score(problem, plan_shifting(p).running)) for p in (problem, plain))
    assert ours == pytest.approx(theirs, abs=2 * CLOSE)
