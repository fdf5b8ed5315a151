"""Enters, corrects and voids taxes, and names the bills that a change makes wrong."""
