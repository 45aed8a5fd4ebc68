# A lost switch goes on sending a stream to a bridge, whose other uplink is plugged in again.
cables: {11: [1, 2]}
settings:
  channels: {239.1.1.1: {rate: 4}}
streams: {a: {group: 239.1.1.1, at: 11}}
scenery: {loop: {uplinks: [1, 2], vlan: 0}}
steps: [[join, 98, 239.1.1.1], [wait, 2], [stall, 1, 12], [unplug_uplink, 1, 8], [wait, 11]]
