"""Says what a failure or a drain would do, by letting it happen to a forked copy of the engine."""
