"""rdim-plus for a misfit: Gauss-Newton descents beside the general search."""
