"""The rows that lanes compete for: each order of a view, and each machine's very first setup."""

import numpy as np

from ...instances.numeric.parts import NONE
from ...instances.numeric.rounding import NOISE
from .lanes import View


class Orders:
    """Arrays run over the view's tasks, one per order."""

    def __init__(self, view: View, horizon: float) -> None:
        """An order may be left to end after the `horizon`, for the least that this costs."""
        shop, earliest = view.scope.shop, view.scope.earliest
        self.tasks = np.unique(np.concatenate([lane.tasks for lane in view.lanes]))
        self.first_setups = np.unique(np.concatenate([lane.first_on[lane.first_on != NONE] for lane in view.lanes]))
        last_steps = {task.order: index for index, task in enumerate(shop.tasks)}
        lasts = [last_steps.pop(shop.tasks[task].order) for task in self.tasks.tolist()]
        self.dues = np.array([shop.tasks[last].due for last in lasts]) - np.array(earliest.tails)[self.tasks]
        self.weights = np.array([shop.tasks[last].weight if shop.tasks[last].due < np.inf else 0.0 for last in lasts])
        self.heads, self.deadlines = np.array(earliest.heads)[self.tasks], np.array(view.scope.deadlines)[self.tasks]
        self.horizon = horizon
        self.most_prices = self.weights * np.maximum(horizon - self.dues, 0.0)
        self.noise = 4 * NOISE * float(self.weights @ np.minimum(self.deadlines, horizon))  # of a tardiness
        self.others_tardiness = sum(earliest.tardiness[last] for last in last_steps.values())

    def __len__(self) -> int:
        return len(self.tasks)
