"""The public part of a case: its schema, its calendar and its scenarios. It knows no device."""
