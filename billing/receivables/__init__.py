"""What is owed, and the one way to change it."""
