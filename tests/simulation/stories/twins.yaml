# Two encoders have one address. An operator chooses the second, and the controller restarts.
cables: {11: [1, 2], 12: [2, 3]}
settings: {channels: {239.1.1.1: {rate: 8, failover: true}}}
streams: {a: {group: 239.1.1.1, at: 11}, b: {group: 239.1.1.1, at: 21}}
steps: [[join, 31, 239.1.1.1], [wait, 2], [choose_source, b], [wait, 1], [restart]]
