# Only a router gets a channel that fails over, and it is on a drained switch with the main source.
cables: {11: [1, 2]}
settings:
  channels: {239.1.1.1: {rate: 4, failover: true, sources: [10.0.99.1, 10.0.99.2]}}
scenery: {router: {dpid: 2, vlan: 0}}
streams: {a: {group: 239.1.1.1, at: 21}, b: {group: 239.1.1.1, at: 11, sender: 2}}
steps: [[wait, 4], [drain, [2], false], [wait, 13]]
