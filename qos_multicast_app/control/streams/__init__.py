"""The life of a stream, from its source's first packet to the removal of its rules."""
