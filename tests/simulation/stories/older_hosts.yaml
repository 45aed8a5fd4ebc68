# After a restart, one IGMPv2 host's report stands for another's. Then one of them leaves.
cables: {11: [1, 2], 12: [2, 3], 13: [1, 3]}
settings: {channels: {239.1.1.1: {rate: 8}}, igmp: {query_interval: 125}}
streams: {a: {group: 239.1.1.1, at: 11}}
scenery: {older: [22, 23]}
steps:
- [join, 22, 239.1.1.1]
- [join, 23, 239.1.1.1]
- [wait, 2]
- [restart]
- [wait, 4]
- [join_or_leave, 22, 239.1.1.1]
