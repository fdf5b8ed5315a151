"""What is owed, and the one way to change it.

`standing` answers, and `changing` posts. What a payment has paid is never stored: it is worked
out from the ledger, so late news, a return or a rebill has no allocations to undo.
"""
