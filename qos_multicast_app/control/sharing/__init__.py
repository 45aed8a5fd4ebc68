"""Limits unicast, flooding and undeclared groups to the bandwidth that channels leave."""
