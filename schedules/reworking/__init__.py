"""Changes to a timed schedule that the kernels cannot make: other parts, and ties broken as a planner would."""
