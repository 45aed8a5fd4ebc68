"""Reading the switches' counters, and when to."""
