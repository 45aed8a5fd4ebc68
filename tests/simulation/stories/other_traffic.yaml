# Unicast and a flood of broadcasts meet a channel on a slow link.
cables: {11: [1, 2]}
settings: {channels: {239.1.1.1: {rate: 8}}, links: {11: {bandwidth: 10}}}
streams: {a: {group: 239.1.1.1, at: 11}}
steps: [[join, 21, 239.1.1.1], [wait, 2], [converse, 12, 22, 50, 3], [flood, 12, 20, 3]]
