"""The user's process: it owns the store, handles signals and supervises the actor."""
