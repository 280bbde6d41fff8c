"""Islands and taps: what a plan may use, what stands, and what becomes of it."""
