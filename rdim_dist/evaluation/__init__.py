"""One call of the objective, in whichever process evaluates."""
