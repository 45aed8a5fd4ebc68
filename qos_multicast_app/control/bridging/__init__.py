"""Ordinary bridging: where hosts are, unicast, flooding, and loops through outside bridges."""
