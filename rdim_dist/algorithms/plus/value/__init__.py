"""rdim-plus for one goal."""
