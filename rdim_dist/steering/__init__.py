"""Requests that correct or steer a run, live or ended."""
