"""Regression on arrays."""
