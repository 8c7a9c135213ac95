"""The AC feeder that the hubs sit on: its files, its power flow and its limits."""
