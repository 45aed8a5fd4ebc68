# A router gets a channel unasked, and is told that a host wants it.
cables: {11: [1, 2], 12: [2, 3], 13: [1, 3]}
settings: {channels: {239.1.1.1: {rate: 8}}}
streams: {a: {group: 239.1.1.1, at: 11}}
scenery: {router: {dpid: 3}}
steps: [[join, 21, 239.1.1.1]]
