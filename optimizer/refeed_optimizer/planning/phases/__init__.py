"""Where the network has a three-phase model, no plan is shown until that model has passed it."""
