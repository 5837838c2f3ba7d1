"""What a plan meets beyond its own figures: the time after the last day, and other parameters."""
