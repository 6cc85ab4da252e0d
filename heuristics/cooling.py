"""What a search lowers while it works on one objective, and how hot it is along the way.

Every setting here is a share, a ratio or a count per task. The temperatures themselves come from the instance.
"""

from typing import NamedTuple

import numpy as np

from ..instances.model import OBJECTIVES, Objective
from ..schedules.schedule import Values
from .encoding import Encoding
from .kernels.layout import Record

K = {"hold0": 1.0, "hold1": 100.0, "rh": 0.6, "gv": 2, "grow": 1.05, "ex": 0, "below": 2, "v": 0, "q": 3, "sample": 1, "ten": 1}

_FINISH = 0.9  # from here on in a cycle, the guide fades and the temperature drops quickly


class Recipe(NamedTuple):
    acceptance: float  # of uphill moves, when a cycle begins
    cooling: float  # the factor by which the temperature falls until the finish
    guide: float  # the weight of production time beside tardiness or makespan; short setups tend to help both
    rebuild_share: float
    compound_share: float
    cycle: float  # moves in the first cycle, per square of the number of tasks


def _recipe(encoding: Encoding, objective: Objective) -> Recipe:
    shop = encoding.shop
    if encoding.independent:
        recipe = Recipe(0.02, 10, 0.4, 0.2, 0.2, 100) if objective == "makespan" else Recipe(0.06, 12, 0.5, 0.02, 0.2, 100)
        # On one machine there is nothing to assign, and all lies in the sequence.
        return recipe._replace(compound_share=0.5) if len(shop.stations) == 1 else recipe
    if objective == "makespan":
        return Recipe(0.1, 8, 0.03, 0, 0.1, 200)
    # Queues for tools and closed hours put cliffs between good plans, and it takes heat to cross them.
    if shop.shares_resources or shop.has_calendars:
        return Recipe(0.2, 50, 0.3, 0, 0.3, 100)
    return Recipe(0.03, 8, 0.2, 0, 0.3, 300)


class Stage:
    """Lowers the last of `ranking`, without giving up what has been reached on the objectives before it."""

    FROZEN = 1e-9

    def __init__(self, encoding: Encoding, ranking: tuple[Objective, ...], makespan_grain: float) -> None:
        tasks = encoding.shop.tasks
        self.held, self.objective = ranking[:-1], ranking[-1]
        self._recipe = _recipe(encoding, self.objective)
        self._recipe = self._recipe._replace(**{k: v for k, v in K.items() if k in Recipe._fields})
        self._makespan_grain = makespan_grain
        self._mean_weight = float(np.mean([task.weight for task in tasks])) or 1.0
        self._hot = float(np.mean([min(task.durations.values()) for task in tasks])) or 1.0
        self._cycles, self._opening, self._guide = 0, 0.0, self._recipe.guide
        self.longest_cycle = int(self._recipe.cycle * len(tasks) ** 2)

    def calibrate(self, changes: np.ndarray) -> None:
        """Begin where the recipe's share of these uphill changes, priced when FROZEN, is accepted."""
        changes = changes[changes > 1e3] * self.FROZEN  # smaller ones are rounding errors
        if len(changes):
            candidates = np.geomspace(changes.min() / 10, changes.max(), 100)
            shares = np.exp(-changes[None, :] / candidates[:, None]).mean(axis=1)
            self._hot = float(np.interp(self._recipe.acceptance, shares, candidates))
        if K["v"]:
            print(self.objective, self._hot)

    def begin_cycle(self, random: np.random.Generator) -> None:
        """Later cycles grow, vary the guide, and mostly begin only warm, which keeps the outline of the best plan."""
        if self._cycles:
            self._opening = random.uniform(0.2, 0.6) if random.random() < K["rh"] else 0.0
            self._guide = self._recipe.guide * K["gv"] ** random.uniform(-1, 1)
            self.longest_cycle = int(self.longest_cycle * K["grow"])
        self._cycles += 1

    def set_weights(self, control: Record, best: Values, progress: float, temperature: float | None = None) -> None:
        progress = self._opening + (1 - self._opening) * progress
        finishing = max(progress - _FINISH, 0) / (1 - _FINISH)
        cooled = self._recipe.cooling ** min(progress / _FINISH, 1) * K["q"] ** finishing
        temperature = temperature or self._hot / cooled
        weights = dict.fromkeys(OBJECTIVES, 0.0)
        if self.objective in ("tardiness", "makespan"):
            weights["production-time"] = self._guide * max(1 - finishing, 0.03)
        weights[self.objective] = 1.0
        # Earlier objectives may give a little at first, and then hold ever more firmly.
        for name in reversed(self.held):
            weights[name] += max(weights.values()) * K["hold0"] * (K["hold1"] / K["hold0"]) ** (progress**2)
        control["tardiness_weight"] = weights["tardiness"] / self._mean_weight / temperature
        control["processing_weight"] = weights["production-time"] / temperature
        control["setup_weight"] = (weights["production-time"] + weights["setup-time"]) / temperature
        control["overshoot_weight"] = weights["makespan"] / temperature
        # Makespan is a plateau. The time by which machines end after a target just below the best one is a slope.
        gain = K["below"] * max(self._makespan_grain, 0.003 * best["makespan"])
        control["target"] = best["makespan"] - (0 if "makespan" in self.held else gain)
        control["rebuild_share"], control["compound_share"] = self._recipe.rebuild_share, self._recipe.compound_share
