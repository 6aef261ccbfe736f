"""Transfers made of impulses."""
