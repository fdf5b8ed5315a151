"""Pure pricing: (tariff, determinants) -> lines. No Django, database or clock."""
