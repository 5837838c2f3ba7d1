"""What a plan must keep: limits as rows over states, and rules as rows over decisions."""
