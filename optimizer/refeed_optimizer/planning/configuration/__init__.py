"""Which switches move: a short search first, then a MILP."""
