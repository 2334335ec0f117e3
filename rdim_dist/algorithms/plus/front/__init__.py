"""The search for the trade-off between two to four goals. docs/fronts.md describes it."""
