"""The constraint-programming model, on OR-Tools CP-SAT. docs/cp.md has the mathematics."""
