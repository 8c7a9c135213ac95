"""The coordinator as a process that talks to the other parties."""
