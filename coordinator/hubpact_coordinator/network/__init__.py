"""What lies between the hubs: pools, links and the AC feeder."""
