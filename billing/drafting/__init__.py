"""Loads a chunk of accounts, and drafts and prices its bills in memory."""
