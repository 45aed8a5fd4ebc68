"""Rules as values: which ones a tree, a route or flooding calls for on each switch."""
