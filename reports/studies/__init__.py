"""Many solves and what they show: the gap study, the tuning study and the trade-off."""
