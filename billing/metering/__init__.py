"""From reads to a period's usage: periods, volumes, read checks and estimates. All in memory."""
