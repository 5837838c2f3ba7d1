"""Tiered rules that react to incidence: their statement, their decisions and their simulation."""
