"""The fast renderer's parts. templates/statements/statement.typ has the same layout for Typst."""
