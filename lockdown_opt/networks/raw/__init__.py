"""Readers for tables as offices publish them. Each records what it guessed and what it repaired."""
