"""The part of a shop that the tardiness relaxations look at."""

import numpy as np

from ...instances.numeric.parts import NONE
from ..scope import Scope


class BusiestSteps:
    """One step of each order, the one with the most work per machine, and the arcs between its options."""

    def __init__(self, scope: Scope) -> None:
        shop = self.shop = scope.shop
        chosen = max(
            ({i for i, t in enumerate(shop.tasks) if t.step == n} for n in {t.step for t in shop.tasks}), key=self._load
        )
        number = {task: index for index, task in enumerate(sorted(chosen))}
        last_steps = {task.order: task for task in shop.tasks if task.following == NONE}
        self.dues = np.array([last_steps[shop.tasks[t].order].due - scope.earliest.tails[t] for t in number])
        self.weights = np.array([shop.tasks[task].weight for task in number])
        options, arcs = [], []  # order, machine, earliest end, earliest end as the first; source, target, length
        least_lengths: list[float] = []
        for machine, tasks in enumerate(scope.tasks_on):
            kept = np.array([task in chosen for task in tasks], dtype=bool)
            if not kept.any():
                continue
            runs = np.array([shop.tasks[task].durations[machine] for task in tasks])
            setups = scope.setup_matrix(machine)
            # A task outside these steps may come in between, and shorten the setup.
            detours = (runs[~kept, None] + setups[:-1][~kept]).min(axis=0, initial=np.inf)
            lengths = (np.minimum(setups, detours) + runs)[np.append(kept, True)][:, kept]
            np.fill_diagonal(lengths[:-1], np.inf)
            first, calendar = len(options), shop.machines[machine].calendar
            for column, task in enumerate(np.array(tasks)[kept].tolist()):
                as_first = calendar.work(shop.machines[machine].ready) + lengths[-1, column]
                options.append(
                    (
                        number[task],
                        machine,
                        calendar.work(scope.earliest.ends.item(scope.options_on[machine][tasks.index(task)])),
                        as_first,
                    )
                )
            least_lengths += lengths.min(axis=0).tolist()
            targets, sources = np.nonzero(np.isfinite(lengths[:-1].T))
            arcs.append((first + sources, first + targets, lengths[sources, targets]))
        orders, machines, self.earliest, self.as_first = np.array(options).T
        self.orders, self.machines = orders.astype(int), machines.astype(int)
        self.sources, self.targets, self.lengths = map(np.concatenate, zip(*arcs, strict=True))
        self.shortest = float(self.lengths.min()) if len(self.lengths) else 0.0
        self.least_lengths = np.array(least_lengths)  # per option, the least time for which it occupies its machine

    def _load(self, tasks: set[int]) -> float:
        machines = {machine for task in tasks for machine in self.shop.tasks[task].durations}
        return sum(min(self.shop.tasks[task].durations.values()) for task in tasks) / len(machines)

    def finer_grid(self, grid: float) -> float:
        """The next grid to try, or 0. One that divides every length loses nothing, so it is the last."""
        times = np.concatenate([self.lengths, self.earliest, self.as_first[np.isfinite(self.as_first)]])
        exact = float(np.gcd.reduce(times.round().astype(np.int64))) if np.allclose(times.round(), times, 0) else 0.0
        if grid < exact:
            return exact if (exact / grid) % 1 else 0.0
        if grid == exact or grid < self.shortest / 200:
            return 0.0
        return exact * max(grid / 2.5 // exact, 1) if exact else grid / 2.5
