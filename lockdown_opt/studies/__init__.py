"""Questions that take several solves: re-planning, uncertainty, trade-offs and sweeps."""
