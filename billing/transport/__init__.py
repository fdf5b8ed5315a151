"""Customers who buy their gas from someone else. docs/transport.md maps the sheet to this."""
