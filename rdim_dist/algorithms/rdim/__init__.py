"""RDIM-PSO, step by step."""
