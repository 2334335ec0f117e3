"""Noticing noise, and finding the point that is best in spite of it."""
