"""Instances, limits, rules, plans and results: data and validation only."""
