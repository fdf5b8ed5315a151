"""The one path to a bill: load a chunk, draft its bills in memory, write them together."""
