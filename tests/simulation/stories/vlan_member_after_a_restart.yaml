# A box on a VLAN only answers queries, and the next periodic one is minutes away.
cables: {11: [1, 2], 12: [2, 3], 13: [1, 3]}
settings: {channels: {239.1.1.1: {rate: 8}}, igmp: {query_interval: 125}}
streams: {a: {group: 239.1.1.1, at: 11, vlan: 7}}
scenery: {vlans: {21: 7}}
steps: [[join, 21, 239.1.1.1], [wait, 3], [restart], [wait, 5], [unplug, 21, 1]]
