"""Case files: their schema, their series and how they are read."""
