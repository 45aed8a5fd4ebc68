"""The physical network: switches, their ports, and the links that probes find between them."""
