"""From an old plan to a new one: what is frozen, what is undone, and what has changed."""
