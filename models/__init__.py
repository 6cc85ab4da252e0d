"""Pyomo formulations, lower bounds and the HiGHS driver."""
