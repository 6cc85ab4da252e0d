"""What a search lowers while it works on one objective, and how hot it is along the way."""

import json
import os

import numpy as np

from ..instances.model import OBJECTIVES, Objective
from ..schedules.schedule import Values
from .encoding import Encoding
from .kernels.layout import Record

K = dict(
    p0=0.06,
    p0m=0.02,
    p0g=0.1,
    ratio=20,
    ratiom=15,
    ratiog=10,
    gt=0.5,
    gm=0.4,
    gmg=0.03,
    hold0=1.0,
    hold1=100.0,
    fade=0.9,
    rb=0.02,
    rbm=0.2,
    cyc=100,
    ex=0,
    T0=0,
    below=2.0,
    v=0,
    share=0.5,
    tc=0.2,
    rh=0.6,
    rh0=0.2,
    rh1=0.6,
    gv=2,
    grow=1.05,
)
K.update(json.loads(os.environ.get("K", "{}")))


class Stage:
    """Lowers the last of `ranking`, without giving up what has been reached on the objectives before it."""

    FROZEN = 1e-9

    def __init__(self, encoding: Encoding, ranking: tuple[Objective, ...], makespan_grain: float) -> None:
        shop = encoding.shop
        self.held, self.objective = ranking[:-1], ranking[-1]
        self._independent, self._makespan_grain = encoding.independent, makespan_grain
        self._mean_weight = float(np.mean([task.weight for task in shop.tasks])) or 1.0
        self._hot = self._typical = float(np.mean([min(task.durations.values()) for task in shop.tasks])) or 1.0
        self._kind = "" if self.objective != "makespan" else "m" if encoding.independent else "g"
        self._cycles, self._opening, self._guide = 0, 0.0, 1.0
        self.longest_cycle = int(K["cyc"] * len(shop.tasks) ** 2)

    def calibrate(self, changes: np.ndarray) -> None:
        """Begin where a set share of these uphill changes, priced when FROZEN, is accepted."""
        changes = changes[changes > 1] * self.FROZEN
        if len(changes):
            candidates = np.geomspace(changes.min() / 10, changes.max(), 100)
            shares = np.exp(-changes[None, :] / candidates[:, None]).mean(axis=1)
            self._hot = float(np.interp(K["p0" + self._kind], shares, candidates))
        self._hot = K["T0"] or self._hot
        if K["v"]:
            print(self.objective, self._hot)

    def begin_cycle(self, random: np.random.Generator) -> None:
        if self._cycles:
            self._opening = random.uniform(K["rh0"], K["rh1"]) if random.random() < K["rh"] else 0.0
            self._guide = K["gv"] ** random.uniform(-1, 1)
            self.longest_cycle = int(self.longest_cycle * K["grow"])
        self._cycles += 1

    def set_weights(self, control: Record, best: Values, progress: float, temperature: float | None = None) -> None:
        progress = self._opening + (1 - self._opening) * progress
        temperature = temperature or self._hot / K["ratio" + self._kind] ** progress
        weights = dict.fromkeys(OBJECTIVES, 0.0)
        guide = {"tardiness": K["gt"], "makespan": K["gm"] if self._independent else K["gmg"]}.get(self.objective, 0.0)
        weights["production-time"] = self._guide * guide * min(1.0, max((1 - progress) / (1 - K["fade"]), 0.03))
        weights[self.objective] = 1.0
        for name in reversed(self.held):
            weights[name] += max(weights.values()) * K["hold0"] * (K["hold1"] / K["hold0"]) ** (progress**2)
        control["tardiness_weight"] = weights["tardiness"] / self._mean_weight / temperature
        control["processing_weight"] = weights["production-time"] / temperature
        control["setup_weight"] = (weights["production-time"] + weights["setup-time"]) / temperature
        control["overshoot_weight"] = weights["makespan"] / temperature
        gain = max(self._makespan_grain, 0.003 * best["makespan"]) * K["below"]
        control["target"] = best["makespan"] - (0 if "makespan" in self.held else gain)
        control["rebuild_share"] = 0 if not self._independent else K["rb"] if control["needs_times"] else K["rbm"]
        control["three_cut_share"] = K["tc"]
