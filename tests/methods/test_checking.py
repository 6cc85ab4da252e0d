from dataclasses import replace

import brute_force
import pytest
import tiny
from hypothesis import assume, given
from hypothesis import strategies as st
from samples import plant, two_presses

from changeover import InputError, Instance, check, read, solve

GOOD = {"M1": [["O2", 1]], "M2": ["O1", ["O2", 2]]}


def edited(result, index, **changes):
    schedule = [replace(step, **changes) if n == index else step for n, step in enumerate(result.schedule)]
    return result.model_copy(update={"schedule": schedule})


def shifted(result, index, by):
    step = result.schedule[index]
    return edited(
        result, index, **{key: getattr(step, key) + by for key in ("setup_start", "setup_end", "start", "end")}
    )


def test_sequences_are_timed_as_early_as_possible():
    result = check(Instance(**two_presses()), {"format": 1, "sequences": GOOD})
    assert result.values == {"tardiness": 0, "production-time": 1260, "makespan": 900, "setup-time": 480}
    assert result.status == "feasible"


@pytest.mark.parametrize(
    ("sequences", "expected"),
    [
        ({"M1": [["O2", 1]]}, ["O1 is missing", "O2 step 2 is missing"]),
        (GOOD | {"M1": ["O1", ["O2", 1]]}, ["O1 is planned 2 times"]),
        ({"M2": ["O1", ["O2", 1], ["O2", 2]]}, ["O2 step 1 is on M2, which cannot run it"]),
        (GOOD | {"M9": ["O7", ["O1", 2]]}, ["unknown order 'O7'", "unknown machine 'M9'", "step 2 of O1"]),
    ],
)
def test_every_violation_is_listed(sequences, expected):
    result = check(Instance(**two_presses()), {"sequences": sequences})
    assert len(result.violations) == len(expected)
    assert all(words in violation for words, violation in zip(expected, result.violations, strict=True))
    assert (result.schedule, result.values["makespan"]) == ([], None)


def test_a_cycle_is_spelled_out():
    product = {"id": "P", "steps": [{"unit_time": {"M": 1}}] * 2}
    instance = Instance(machines=[{"id": "M"}], products=[product], orders=[{"id": "O", "product": "P"}])
    (violation,) = check(instance, {"sequences": {"M": [["O", 2], ["O", 1]]}}).violations
    assert "cycle: O step 1 before O step 2 before O step 1" in violation


def test_a_forbidden_changeover_is_named():
    instance = plant({"a": 1, "b": 1}, setups=[{"on": "product", "values": ["a", "b"], "matrix": [[0, None], [0, 0]]}])
    assert check(instance, {"sequences": {"M1": ["a", "b"]}}).violations == [
        "M1 changes from a to b, which the product rule forbids."
    ]


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda r: edited(r, 0, setup=10), "needs a setup of 240, but the plan gives 10"),
        (lambda r: edited(r, 0, setup_end=100), "needs a setup of 240, but is set up from 0 to 100"),
        (lambda r: edited(r, 0, start=50, end=170), "before its release at 60"),
        (lambda r: edited(r, 0, start=200, end=320), "before its setup ends"),
        (lambda r: edited(r, 1, end=500), "takes 600, but runs from 0 to 500"),
        (lambda r: shifted(r, 2, -100), "overlaps O1"),
        (lambda r: shifted(r, 0, 700), "before O2 step 1 ends"),
        (lambda r: shifted(r, 0, -1), "before the machine is available"),
        (lambda r: r.model_copy(update={"values": r.values | {"makespan": 800}}), "states makespan 800"),
    ],
)
def test_planted_violations(spoil, words):
    instance = Instance(**two_presses())
    assert any(words in line for line in check(instance, spoil(check(instance, {"sequences": GOOD}))).violations)


@given(tiny.documents(resources=True, calendars=True), st.data())
def test_nothing_in_a_left_aligned_plan_can_end_sooner(document, data):
    instance = Instance(**document)
    result = solve(instance, "sa", iterations=500, threads=1)
    assume(result.has_schedule)
    index = data.draw(st.integers(0, len(result.schedule) - 1))
    spoilt = edited(result, index, end=result.schedule[index].end - 0.01)
    assert any("takes" in line for line in check(instance, spoilt).violations)


@given(tiny.documents(resources=True, calendars=True), st.sampled_from(["tools", "crews", "down"]))
def test_a_plan_made_without_a_constraint_is_caught_if_it_beats_the_optimum(document, constraint):
    document |= {"objective": ["makespan"]}
    if constraint == "down":
        relaxed = document | {"machines": [machine | {"down": []} for machine in document["machines"]]}
    else:
        relaxed = document | {constraint: []}
    result, bound = (solve(Instance(**each), "sa", iterations=5000, threads=1) for each in (relaxed, document))
    assume(result.has_schedule and bound.has_schedule)
    violations = check(Instance(**document), result).violations
    assert violations or result.values["makespan"] >= brute_force.optimum(document)[0] - 1e-6
    assert all({"tools": "cop", "crews": "crew", "down": "downtime"}[constraint] in line for line in violations)


@pytest.mark.parametrize("plan", [{}, {"sequences": {"M1": [3]}}, {"schedule": [{"order": "O1"}]}, {"sequences": 1}])
def test_a_malformed_plan_is_bad_input(plan):
    with pytest.raises(InputError):
        check(Instance(**two_presses()), plan)


@pytest.mark.parametrize(
    ("name", "figure", "production_time"),
    [("santa-iria-week", 24, 57968.897), ("case-study", 15, 10053.5), ("case-study", 17, 11788.5)],
)
def test_the_plans_of_the_thesis(data, name, figure, production_time):
    result = check(read(name), data / "thesis" / "plans" / f"{name}.figure-{figure}.json")
    assert result.values["tardiness"] == 0
    assert result.values["production-time"] == pytest.approx(production_time, abs=5e-4)
