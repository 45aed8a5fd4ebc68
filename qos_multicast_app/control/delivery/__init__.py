"""Verified delivery: what the switches' counters say of each receiver's packets."""
