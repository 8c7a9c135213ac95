"""The books, which only grow."""
