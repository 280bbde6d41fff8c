"""The running daemon: it gives the control room a clock, links, a planner and a journal."""
