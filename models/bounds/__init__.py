"""Lower bounds, by counting and by relaxation."""
