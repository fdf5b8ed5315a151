"""Budget plans, and fees and discounts besides gas."""
