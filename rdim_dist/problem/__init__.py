"""The space, expressions, and the roles of outputs."""
