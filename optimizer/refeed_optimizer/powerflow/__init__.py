"""AC power flow, its limits and its sensitivities."""
