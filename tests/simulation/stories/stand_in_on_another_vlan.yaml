# A viewer of one source's address shares a port, but no VLAN, with a viewer of any source.
cables: {11: [1, 2]}
settings:
  channels: {239.1.1.1: {rate: 4, failover: true, vlan: 7}}
streams: {a: {group: 239.1.1.1, at: 11, vlan: 7}}
scenery: {vlans: {22: 0, 23: 7}}
steps: [[set_filter, 22, 239.1.1.1, include, [2]], [join, 23, 239.1.1.1]]
