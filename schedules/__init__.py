"""What a schedule is worth, in plain Python: timing, objectives, the checker and results."""
