"""What all of control stands on: the clock, timers, pacing, notices and the context."""
