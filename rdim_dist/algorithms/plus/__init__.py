"""rdim-plus: our model-guided search for expensive objectives. See docs/rdim-plus.md."""
