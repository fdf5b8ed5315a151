"""What all three apps use, and is not about tariffs."""
