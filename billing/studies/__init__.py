"""Questions put to the real bills: audits, rate impact, best rate and the parallel run."""
