"""Payments, credits, refunds and the other changes that people make to a balance."""
