# A bridge with a viewer has two uplinks, and loses one for a while.
cables: {11: [1, 2], 12: [2, 3], 13: [1, 3]}
settings: {channels: {239.1.1.1: {rate: 8}}}
streams: {a: {group: 239.1.1.1, at: 11}}
scenery: {loop: {uplinks: [2, 3]}}
steps: [[join, 98, 239.1.1.1], [wait, 3], [unplug_uplink, 0, 3]]
