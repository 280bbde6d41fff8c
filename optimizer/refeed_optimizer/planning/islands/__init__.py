"""Plans that need more than switches: islands, elastic loads, set points and taps."""
