"""Bytes between processes: the codec, keys, sockets and the log. It knows no message."""
