# A stream comes back through a bridge, at an uplink that has just been plugged in.
cables:
  11: [1, 2]
  12: [1, 3]
  13: [2, 3]
  14: [2, 4]
settings:
  links:
    11: {bandwidth: 5, delay: 9, cost: 2}
    12: {bandwidth: 5, delay: 9, cost: 4}
    13: {bandwidth: 30, delay: 5, cost: 1}
    14: {bandwidth: 10, delay: 9, cost: 1}
  channels:
    ff0e::1: {rate: 8, layered: true, protect: false, priority: 0, algorithm: shortest-path, apart_from: 'ff0e::2',
      vlan: 0}
    ff0e::2: {rate: 4, layered: false, protect: true, priority: 0, algorithm: shortest-path, failover: true}
    ff0e::3: {rate: 8, layered: false, protect: true, priority: 1, algorithm: restart-pd, vlan: 0}
  headroom: 0
streams:
  b: {group: 'ff0e::2', at: 33}
  d: {group: 'ff0e::2', at: 23, sender: 2}
scenery:
  loop:
    uplinks: [4, 1]
    passes_lldp: false
    vlan: 0
seed: 410089
steps:
- [join, 98, 'ff0e::2']
- [wait, 0.7]
- [unplug_uplink, 0, 6]
