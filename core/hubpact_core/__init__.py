"""What every party shares: case files, devices, the solver and the wire."""
