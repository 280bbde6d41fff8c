"""What is connected to what, what a fault trips, and where it lies."""
