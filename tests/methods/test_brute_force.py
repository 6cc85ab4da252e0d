"""Every method and every bound, against the optimum found by trying everything."""

import math

import pytest
import tiny
from hypothesis import given
from samples import METHODS, quickly

from changeover import Instance, check, solve
from changeover.instances.numeric.shop import Shop
from changeover.models.bounds.counting import counting_bounds
from changeover.models.bounds.family_bound import family_bound
from changeover.models.bounds.flow_bound import flow_bound
from changeover.models.bounds.tardiness_bound import tardiness_bound
from changeover.models.scope import Scope


def assert_agrees(document, method, is_exact=True):
    instance, best = Instance(**document), tiny.optimum(document)
    result = solve(instance, method, **quickly(method) | ({} if is_exact or method != "hybrid" else {"time_limit": 1}))
    if best is None:
        assert result.status == "infeasible" or (result.status == "unknown" and method in ("sa", "tabu"))
        return
    assert result.warm_start != "rejected"
    assert result.bounds[result.objective[0]] <= best[0] + 1e-6
    if result.has_schedule:
        assert check(instance, result).violations == []
    if is_exact or result.status == "optimal":
        assert [result.values[name] for name in result.objective] == pytest.approx(best, abs=1e-6)
    if is_exact and method in ("milp", "hybrid"):
        assert result.status == "optimal"


@pytest.mark.parametrize("method", METHODS)
@given(document=tiny.documents())
def test_plants_and_job_shops(method, document):
    assert_agrees(document, method)


@pytest.mark.parametrize("method", METHODS)
@given(document=tiny.documents(resources=True, most_steps=4))
def test_tools_and_crews(method, document):
    assert_agrees(document, method)


@pytest.mark.parametrize("method", METHODS)
@given(document=tiny.documents(calendars=True, most_steps=4) | tiny.documents(True, True, True, most_steps=4))
def test_calendars(method, document):
    # With a step of no length the model leaves the closed hours out.
    has_instant_steps = any(0 in step["unit_time"].values() for p in document["products"] for step in p["steps"])
    assert_agrees(document, method, is_exact=method in ("sa", "tabu") or not has_instant_steps)


@pytest.mark.parametrize("objective", tiny.OBJECTIVES)
@given(document=tiny.documents() | tiny.documents(calendars=True) | tiny.documents(resources=True, most_steps=4))
def test_no_relaxation_is_above_the_optimum(objective, document):
    best = tiny.optimum(document | {"objective": [objective]})
    if best is None:
        return
    shop = Shop.of(Instance(**document))
    bounds = [bound.value for bound in counting_bounds(shop) if bound.objective == objective]
    scope = Scope(shop, objective, {objective: best[0] + 3})
    if objective == "tardiness":
        tardiness_bound(scope, best[0] + 3, 25, math.inf, lambda value, _: bounds.append(value))
    else:
        flow_bound(scope, math.inf, bounds.append)
        family_bound(scope, math.inf, bounds.append)
    assert max(bounds) <= best[0] + 1e-6
