"""Spanish in the United States writes numbers as English does, and SVG can read no others."""

DECIMAL_SEPARATOR = "."
THOUSAND_SEPARATOR = ","
