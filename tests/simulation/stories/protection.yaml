# A protected channel's link loses one of its ports for a while.
cables: {11: [1, 2], 12: [2, 3], 13: [1, 3]}
settings: {channels: {239.1.1.1: {rate: 8, protect: true}}}
streams: {a: {group: 239.1.1.1, at: 11}}
steps: [[join, 21, 239.1.1.1], [wait, 2], [delete_port, 2, 2, 2]]
