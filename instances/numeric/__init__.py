"""The instance in numbers, which schedules, heuristics and models work on."""
