"""Groups of machines that share no order, tool, crew or pool, and can therefore be solved apart."""

import networkx as nx

from ...instances.numeric.shop import Shop


def independent_cells(shop: Shop) -> list[list[int]]:
    """The tasks of each cell."""
    if shop.floors.keys() - {"makespan"}:
        return [list(range(len(shop.tasks)))]  # all cells share the room that a floor leaves under a sum
    graph = nx.Graph()
    for index, task in enumerate(shop.tasks):
        graph.add_edges_from((index, ("machine", machine)) for machine in task.durations)
        graph.add_edges_from((index, ("tool", tool)) for tool in shop.task_tools[index])
        graph.add_edges_from((index, ("pool", pool)) for pool, _ in task.recipe.operators)
        graph.add_edges_from((index, other) for other in (*task.sources, ("order", task.order)))
    for number, machine in enumerate(shop.machines):
        ruled = {rule.on for rule in machine.rules}
        graph.add_edges_from((("machine", number), ("crew", crew.on)) for crew in shop.crews if crew.on in ruled)
    cells = [sorted(node for node in part if isinstance(node, int)) for part in nx.connected_components(graph)]
    return sorted(cell for cell in cells if cell)
