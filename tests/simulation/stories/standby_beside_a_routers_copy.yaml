# A router's copy of another channel has the room that a standby's tree needs for a viewer.
cables: {11: [1, 2]}
settings:
  links: {11: {bandwidth: 5}}
  headroom: 0
  channels: {239.1.1.1: {rate: 4, failover: true, sources: [10.0.99.1, 10.0.99.2]}, 239.1.1.2: {rate: 3}}
scenery: {router: {dpid: 1, vlan: 0}}
streams:
  b: {group: 239.1.1.2, at: 22}
  a: {group: 239.1.1.1, at: 11}
  c: {group: 239.1.1.1, at: 21, sender: 2}
steps: [[wait, 2], [join, 12, 239.1.1.1]]
