"""Parallel black-box optimization of expensive objectives, on Ray."""
