"""Text, numbers, dates and tables, as people and programs write them."""
