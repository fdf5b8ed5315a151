"""The gas cost factor's worksheet, and how much of the cost has been recovered."""
