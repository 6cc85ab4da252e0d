"""What every method needs while it runs: the problem, the options, the scoreboard and compiled code."""
