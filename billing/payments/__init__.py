"""Payments, what they pay, late charges, and other changes to a balance."""
