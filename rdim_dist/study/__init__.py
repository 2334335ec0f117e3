"""Many runs, algorithms × problems × seeds, and their statistics."""
