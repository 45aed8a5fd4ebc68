"""Works out each stream's tree and books its bandwidth. It sends nothing to a switch."""
