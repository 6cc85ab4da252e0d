"""A transportation LP for tardiness: work may be split at will over machines and periods.

A share of an order that is done in a period after its due date costs that share of the lateness at the period's
start, plus half the order's length (Şen and Bülbül 2015). No real schedule pays less.
"""

import highspy
import numpy as np

from ..highs import new_highs
from .busiest_steps import BusiestSteps

_MOST_COLUMNS = 60_000
_MOST_PERIODS = 200


def preemptive_bound(busiest: BusiestSteps, horizon: float, deadline: float) -> tuple[float, np.ndarray]:
    """The bound, and each order's price."""
    usable = np.flatnonzero(np.isfinite(busiest.least_lengths))
    orders, machines, lengths = busiest.orders[usable], busiest.machines[usable], busiest.least_lengths[usable]
    order_count, periods = len(busiest.dues), int(np.clip(_MOST_COLUMNS // max(len(usable), 1), 4, _MOST_PERIODS))
    edges = np.linspace(0, horizon, periods + 1)
    worked = np.array([[s.calendar.work(max(edge, s.ready)) for edge in edges.tolist()] for s in busiest.shop.machines])
    capacity = np.diff(worked).ravel()
    # [option, period]; one more period, beyond the horizon, has no limit
    late = edges - busiest.dues[orders, None]
    costs = busiest.weights[orders, None] * np.where(late >= 0, late + lengths[:, None] / 2, 0.0)
    rows = machines[:, None] * periods + np.arange(periods)

    highs, count = new_highs(deadline), rows.size
    lower = np.append(np.ones(order_count), np.full(len(capacity), -np.inf))
    nowhere = np.zeros(0, np.int32)
    highs.addRows(len(lower), lower, np.append(np.ones(order_count), capacity), 0, nowhere, nowhere, np.zeros(0))
    entries = np.stack([orders.repeat(periods), order_count + rows.ravel()], axis=1).ravel().astype(np.int32)
    amounts = np.stack([np.ones(count), lengths.repeat(periods)], axis=1).ravel()
    starts = np.arange(0, 2 * count, 2, dtype=np.int32)
    highs.addCols(
        count, costs[:, :-1].ravel(), np.zeros(count), np.full(count, np.inf), 2 * count, starts, entries, amounts
    )
    for order, cost in zip(orders.tolist(), costs[:, -1].tolist(), strict=True):
        highs.addCol(cost, 0, np.inf, 1, [order], [1.0])
    highs.run()
    if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        return 0.0, np.zeros(order_count)

    # The bound is worked out from the periods' prices, so that it does not rest on the solver's tolerances.
    rents = np.maximum(-np.array(highs.getSolution().row_dual[order_count:]), 0)
    cheapest = np.minimum((costs[:, :-1] + rents[rows] * lengths[:, None]).min(axis=1), costs[:, -1])
    prices = np.full(order_count, np.inf)
    np.minimum.at(prices, orders, cheapest)
    return float(prices.sum() * (1 - 1e-9) - rents @ capacity), prices
