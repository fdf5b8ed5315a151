"""The one table reader behind every import. It is in the lowest app because all three use it."""
