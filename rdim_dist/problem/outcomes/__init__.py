"""What an evaluation yields, with no meaning attached."""
