"""What is optimized: Python functions, external programs and built-in problems."""
