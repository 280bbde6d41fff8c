"""Planning many cases offline."""
