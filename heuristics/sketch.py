"""A shop without what its machines share. It is searched many times faster, and its good plans are good starts."""

from copy import copy
from dataclasses import replace

import numpy as np

from ..instances.model import Objective
from ..instances.numeric.parts import WHOLE, Recipe
from ..instances.numeric.shop import Shop
from .encoding import Encoding

_STRETCH_OF_ROUTES, _STRETCH_OF_SINGLE_STEPS = (2.0, 4.0), (1.0, 2.5)
_FEW_SINGLE_STEPS = 250


def is_worth_sketching(encoding: Encoding) -> bool:
    """A few single steps are searched as well on the floor itself, and pinned steps leave too little to decide."""
    shop = encoding.shop
    return encoding.has_floor and (shop.has_routes or len(shop.tasks) > _FEW_SINGLE_STEPS) and not shop.deadlines


class Sketch:
    def __init__(self, encoding: Encoding, ranking: tuple[Objective, ...]) -> None:
        self.encoding = Encoding(_plain(encoding.shop), ranking)
        self._calls_crew = encoding.crews_called > 0

    def own_encoding(self) -> Encoding:
        """For one chain, which may then stretch its setups."""
        own = copy(self.encoding)
        own.tables = own.tables._replace(setups=own.tables.setups.copy())
        return own

    def stretch(self, setups: np.ndarray, random: np.random.Generator) -> None:
        """A longer changeover stands for the wait for its crew. How long that is varies, so it is drawn."""
        if self._calls_crew.any():
            least, most = _STRETCH_OF_ROUTES if self.encoding.shop.has_routes else _STRETCH_OF_SINGLE_STEPS
            factor = least * (most / least) ** random.random()
            stretched = self.encoding.tables.setups * np.where(self._calls_crew, factor, 1.0)
            np.minimum(stretched, self.encoding.forbidden, out=setups)


def _plain(shop: Shop) -> Shop:
    """It has the same tasks and durations, so the two number their options alike. A part counts as an order."""
    recipes = {recipe: _plain_recipe(recipe) for recipe in shop.recipes}
    dues = [task.due for task in shop.tasks]
    for index, task in reversed(list(enumerate(shop.tasks))):
        for source in task.sources:  # what others wait for is due in time for them
            dues[source] = min(dues[source], dues[index] - min(task.durations.values()) - shop.tasks[source].wait)
    tasks = [
        task._replace(
            recipe=recipes[task.recipe],
            due=max(due, 0.0) if index in shop.last_steps[task.order] else task.due,
            weight=task.weight / len(shop.last_steps[task.order]),
            part=WHOLE,
            after=(),
            last_release=0.0,
        )
        for index, (task, due) in enumerate(zip(shop.tasks, dues, strict=True))
    ]
    return replace(shop, tasks=tasks, tools=(), crews=(), pools=(), crew_hours={})


def _plain_recipe(recipe: Recipe) -> Recipe:
    step = recipe.step.model_copy(update={"unbroken": False})
    return replace(recipe, step=step, intake=None, transfer=None, operators=(), tool_hours=(), pool_hours=())
