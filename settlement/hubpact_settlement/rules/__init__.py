"""The sharing rules, one in each file."""
