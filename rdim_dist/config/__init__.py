"""The settings of a run: their schema, their YAML form, and the mistakes users make in them."""
