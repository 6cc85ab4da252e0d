"""The exact MILP formulations."""
