"""The algorithms that the paper compares RDIM-PSO with, and its two ablations."""
