"""When two computed numbers count as equal. Timing, kernels, bounds and reports all decide it by this one share."""

# Of the numbers that were added up. It is relative, so that the unit of time changes nothing.
NOISE = 1e-12


def below(number: float, other: float) -> bool:
    """Less by more than the noise of floating point explains."""
    return other - number > NOISE * abs(number)


def late_by(end: float, due: float) -> float:
    return end - due if below(due, end) else 0.0
