"""Steiner trees made of full components with a few terminals each."""
