"""The parts of the terminal prompt."""
