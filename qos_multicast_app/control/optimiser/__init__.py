"""Work for idle time: cheaper trees, moves that make room, and repairs worked out ahead."""
