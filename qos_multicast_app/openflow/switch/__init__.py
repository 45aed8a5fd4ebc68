"""One switch: its handshake, and bringing its installed rules into line with the wanted ones."""
