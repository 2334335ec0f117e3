"""What the stored rows add up to."""
