# A link is drained while no switch has found the restarted controller.
cables: {11: [1, 2], 12: [2, 3], 13: [1, 3]}
settings: {channels: {239.1.1.1: {rate: 8}}}
streams: {a: {group: 239.1.1.1, at: 11}}
steps:
- [join, 21, 239.1.1.1]
- [wait, 2]
- [guard_viewers]
- [restart_before_switches, [1, 2, 3], 3]
- [drain, [1, 2]]
