"""A seeded fault campaign: deployed services on loopback, through days of mishaps."""
