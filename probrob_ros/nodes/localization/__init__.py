"""The localizers and the two model nodes."""
