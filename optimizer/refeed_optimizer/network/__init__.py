"""The network as a planner sees it: immutable, typed and checked."""
