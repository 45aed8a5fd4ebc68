# The restarted controller hears a standby before the true source's switch is back.
cables: {11: [1, 2], 12: [2, 3], 13: [1, 3]}
settings: {channels: {239.1.1.1: {rate: 8}}}
streams: {a: {group: 239.1.1.1, at: 11}}
steps:
- [join, 21, 239.1.1.1]
- [wait, 2]
- [guard_viewers]
- [start_standby, a, 31, 6]
- [restart_before_switches, [1], 3]
