"""The manual, read as a user would follow it."""
