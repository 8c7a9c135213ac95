"""Settlement: coalition values, sharing rules, the ledger and their service."""
