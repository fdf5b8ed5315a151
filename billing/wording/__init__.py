"""Figures, dates and charts as people read them."""
