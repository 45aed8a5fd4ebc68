# The main source's port goes down for a second, at a switch that takes no gate meanwhile.
cables: {11: [1, 3], 12: [2, 3]}
settings:
  channels: {239.1.1.1: {rate: 4, failover: true, sources: [10.0.99.1, 10.0.99.2]}}
streams: {a: {group: 239.1.1.1, at: 11}, b: {group: 239.1.1.1, at: 21, sender: 2}}
steps: [[join, 31, 239.1.1.1], [wait, 4], [stall, 1, 3], [unplug_encoder, a, 1], [wait, 3]]
