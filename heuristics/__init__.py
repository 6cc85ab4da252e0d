"""Starting rules, annealing, tabu search and the algorithms of the thesis."""
