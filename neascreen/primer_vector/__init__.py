"""Optimal impulses, by Lawden's primer vector."""
