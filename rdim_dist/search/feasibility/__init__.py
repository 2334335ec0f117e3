"""Keeping proposals to the constraints on variables."""
