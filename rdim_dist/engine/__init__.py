"""The loop and all that runs it. `docs/architecture.md` has the map."""
