# A join and a leave go to a wiped switch, and the next periodic query is minutes away.
cables: {11: [1, 2], 12: [2, 3], 13: [1, 3]}
settings: {channels: {239.1.1.1: {rate: 8}}, igmp: {query_interval: 125}}
streams: {a: {group: 239.1.1.1, at: 11}}
steps:
- [join, 21, 239.1.1.1]
- [wait, 32]
- [wipe, 2, false]
- [join_or_leave, 21, 239.1.1.1]
- [join, 22, 239.1.1.1]
