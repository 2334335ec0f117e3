"""Everything that imports Ray, the Tune searcher aside."""
