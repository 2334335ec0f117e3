"""Ending an evaluation early when its steps show it to be hopeless."""
