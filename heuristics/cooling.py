"""What a search lowers while it works on one objective, and how hot it is along the way.

Every setting here is a share, a ratio or a count per task. The temperatures themselves come from the instance.
"""

from typing import NamedTuple

import numpy as np

from ..instances.model import OBJECTIVES, Objective
from ..schedules.schedule import Values
from ..schedules.solving.compiling import Record
from .encoding import Encoding

_FINISH = 0.9  # from here on in a cycle, the guide fades and the temperature drops quickly
_QUENCH = 3  # by this factor
_WARM_CYCLES = 0.6  # the share of later cycles that do not begin hot
_GUIDE_SPREAD = 3
_CYCLE_GROWTH = 1.05
_FIRMEST_HOLD = 100
_FROZEN = 1e-9  # of the shortest time


class Recipe(NamedTuple):
    acceptance: float  # of uphill moves, when a cycle begins
    cooling: float  # the factor by which the temperature falls until the finish
    guide: float  # the weight of production time beside tardiness or makespan; short setups tend to help both
    rebuild_share: float
    compound_share: float
    cycle: float  # moves in the first cycle, per square of the number of tasks


def _recipe(encoding: Encoding, objective: Objective) -> Recipe:
    shop = encoding.shop
    if encoding.independent and objective == "makespan":
        return Recipe(acceptance=0.02, cooling=10, guide=0.4, rebuild_share=0.2, compound_share=0.2, cycle=100)
    if encoding.independent and len(shop.machines) == 1:  # nothing to assign: all lies in the sequence
        return Recipe(acceptance=0.06, cooling=12, guide=0.5, rebuild_share=0.02, compound_share=0.5, cycle=100)
    if encoding.independent:
        rebuilds = min(1.2 * len(shop.machines) / len(shop.tasks), 0.1)  # they get dearer as lines get longer
        return Recipe(acceptance=0.09, cooling=14, guide=0.7, rebuild_share=rebuilds, compound_share=0.2, cycle=30)
    if objective == "makespan" and not encoding.longest_setup:
        return Recipe(acceptance=0.05, cooling=5, guide=0.02, rebuild_share=0, compound_share=0.3, cycle=50)
    if objective == "makespan":
        return Recipe(acceptance=0.12, cooling=8, guide=0.07, rebuild_share=0, compound_share=0.5, cycle=50)
    if shop.shares_resources or shop.has_calendars:  # queues and closed hours are cliffs that only heat crosses
        return Recipe(acceptance=0.2, cooling=50, guide=0.3, rebuild_share=0, compound_share=0.3, cycle=60)
    return Recipe(acceptance=0.03, cooling=8, guide=0.2, rebuild_share=0, compound_share=0.3, cycle=300)


class Stage:
    """Lowers the last of `ranking`, without giving up what has been reached on the objectives before it."""

    def __init__(self, encoding: Encoding, ranking: tuple[Objective, ...], makespan_grain: float) -> None:
        tasks, options = encoding.shop.tasks, encoding.shop.options
        self.held: tuple[Objective, ...] = ranking[:-1]
        self.objective: Objective = ranking[-1]
        self._recipe = _recipe(encoding, self.objective)
        self._makespan_grain = makespan_grain
        self._mean_weight = float(np.mean([task.weight for task in tasks])) or 1.0
        self._hot = float(options.least(options.durations).mean()) or encoding.longest_setup or 1.0
        self.frozen = _FROZEN * min(encoding.shop.shortest_time, self._hot)
        self._cycles, self._opening, self._guide = 0, 0.0, self._recipe.guide
        self.longest_cycle = int(self._recipe.cycle * max(len(tasks), 8) ** 2)

    def calibrate(self, changes: np.ndarray) -> None:
        """Begin where the recipe's share of these uphill changes, priced at the temperature `frozen`, is accepted."""
        changes = changes[changes > 1e3] * self.frozen  # smaller ones are rounding errors
        if len(changes):
            candidates = np.geomspace(changes.min() / 10, changes.max(), 100)
            shares = np.exp(-changes[None, :] / candidates[:, None]).mean(axis=1)
            self._hot = float(np.interp(self._recipe.acceptance, shares, candidates))

    def begin_cycle(self, random: np.random.Generator) -> None:
        """Later cycles grow, vary the guide, and mostly begin only warm, which keeps the outline of the best plan."""
        if self._cycles:
            self._opening = random.uniform(0.2, 0.6) if random.random() < _WARM_CYCLES else 0.0
            self._guide = self._recipe.guide * _GUIDE_SPREAD ** random.uniform(-1, 1)
            self.longest_cycle = int(self.longest_cycle * _CYCLE_GROWTH)
        self._cycles += 1

    def set_weights(self, control: Record, best: Values, progress: float, temperature: float | None = None) -> None:
        progress = self._opening + (1 - self._opening) * progress
        finishing = max(progress - _FINISH, 0) / (1 - _FINISH)
        cooled = self._recipe.cooling ** min(progress / _FINISH, 1) * _QUENCH**finishing
        temperature = float(temperature or self._hot / cooled)
        weights: dict[Objective, float] = dict.fromkeys(OBJECTIVES, 0.0)
        if self.objective in ("tardiness", "makespan"):
            weights["production-time"] = self._guide * max(1 - finishing, 0.03)
        weights[self.objective] = 1.0
        # Earlier objectives may give a little at first, and then hold ever more firmly.
        for name in reversed(self.held):
            weights[name] += max(weights.values()) * _FIRMEST_HOLD ** (progress**2)
        control["tardiness_weight"] = weights["tardiness"] / self._mean_weight / temperature
        control["processing_weight"] = weights["production-time"] / temperature
        control["setup_weight"] = (weights["production-time"] + weights["setup-time"]) / temperature
        control["overshoot_weight"] = weights["makespan"] / temperature
        # Makespan is a plateau. The time by which machines end after a target just below the best one is a slope.
        gain = 2 * max(self._makespan_grain, 0.003 * best["makespan"])
        control["target"] = best["makespan"] - (0 if "makespan" in self.held else gain)
        control["rebuild_share"], control["compound_share"] = self._recipe.rebuild_share, self._recipe.compound_share
