"""rdim-plus, the default algorithm: for one goal, for a front, and for a fit."""
