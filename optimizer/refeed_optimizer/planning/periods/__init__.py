"""Plans that hold until the repair: one configuration, a pickup time for each load, and set points."""
