"""The first objective of an instance on PyJobShop, for comparison. Its plan is scored by our checker."""

import math
from itertools import permutations

from changeover import Instance, check
from changeover.instances.numeric.parts import NONE
from changeover.instances.numeric.shop import Shop

_MOST_SETUPS = 120_000  # with more, building its model takes longer than the time limit


def solve_with_pyjobshop(instance: Instance, seconds: float, threads: int, seed: int) -> float | None:
    """The value of the first objective, or None if there is no schedule. Times are rounded to whole units."""
    from pyjobshop import Model

    shop, objective = Shop.of(instance), instance.objective[0]
    is_too_large = sum(len(tasks) ** 2 for tasks in shop.eligible) > _MOST_SETUPS
    if is_too_large or shop.shares_resources or shop.has_calendars or objective not in ("tardiness", "makespan"):
        raise NotImplementedError
    model = Model()
    machines = [model.add_machine() for _ in shop.machines]
    jobs = {
        task.order: model.add_job(
            weight=round(task.weight), release_date=round(task.release), due_date=round(min(task.due, 1e9))
        )
        for task in shop.tasks
        if task.following == NONE
    }
    tasks = [model.add_task(job=jobs[task.order]) for task in shop.tasks]
    modes = [(index, machine) for index, task in enumerate(shop.tasks) for machine in task.durations]
    for index, machine in modes:
        model.add_mode(tasks[index], machines[machine], round(shop.tasks[index].durations[machine]))
    for index, task in enumerate(shop.tasks):
        if task.previous != NONE:
            model.add_end_before_start(tasks[task.previous], tasks[index])
    for machine, eligible in enumerate(shop.eligible):
        for before, after in permutations(eligible, 2):
            if setup := shop.setup(machine, before, after):
                model.add_setup_time(machines[machine], tasks[before], tasks[after], round(min(setup, 1e6)))
        # PyJobShop has no first setup, so a task of no length at time 0 stands for the initial state.
        if firsts := {task: setup for task in eligible if (setup := shop.setup(machine, NONE, task))}:
            cold = model.add_task(latest_start=0)
            model.add_mode(cold, machines[machine], 0)
            for task, setup in firsts.items():
                model.add_setup_time(machines[machine], cold, tasks[task], round(min(setup, 1e6)))
    model.set_objective(**{"weight_makespan" if objective == "makespan" else "weight_total_tardiness": 1})
    found = model.solve(time_limit=seconds, display=False, num_workers=threads, random_seed=seed)
    if not math.isfinite(found.objective):
        return None
    sequences: dict[str, list[tuple[str, int]]] = {machine.id: [] for machine in shop.machines}
    for index, scheduled in sorted(enumerate(found.best.tasks[: len(tasks)]), key=lambda pair: pair[1].start):
        sequences[shop.machines[scheduled.resources[0]].id].append(shop.tasks[index][:2])
    return check(instance, {"sequences": sequences}).values[objective]
