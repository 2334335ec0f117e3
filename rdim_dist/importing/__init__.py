"""Evaluations that were made elsewhere: in earlier runs, by other programs, or by hand."""
