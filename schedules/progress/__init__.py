"""How far the floor has got: by its own reports, and by an earlier plan."""
