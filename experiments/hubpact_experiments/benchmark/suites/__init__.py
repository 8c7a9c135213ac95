"""Suites: functions that take a `Bench` and yield rows. `registry` names them."""
