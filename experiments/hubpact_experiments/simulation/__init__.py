"""A Mesa model of hubs that trade from day to day, and batches of its runs."""
