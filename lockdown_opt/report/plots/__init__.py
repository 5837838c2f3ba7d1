"""The report's charts. Most are panels, which the page lays out itself and the `plot_*` functions put in one figure."""
