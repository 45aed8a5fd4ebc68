# A link loses a third of its packets for good.
cables: {11: [1, 2], 12: [2, 3], 13: [1, 3]}
settings: {channels: {239.1.1.1: {rate: 8}}}
streams: {a: {group: 239.1.1.1, at: 11}}
steps: [[join, 21, 239.1.1.1], [wait, 2], [lose_packets, 11, 0, 0.3]]
