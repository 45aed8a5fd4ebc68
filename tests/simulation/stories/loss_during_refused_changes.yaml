# A link loses packets while a switch keeps refusing the stream's changes.
cables:
  11: [1, 2]
  12: [1, 3]
  13: [2, 3]
  14: [2, 5]
  15: [3, 4]
  16: [2, 3]
settings:
  links:
    11: {bandwidth: 400, delay: 1, cost: 3}
    12: {bandwidth: 400, delay: 9, cost: 1}
    13: {bandwidth: 400, delay: 5, cost: 1}
    14: {bandwidth: 400, delay: 5, cost: 4}
    15: {bandwidth: 400, delay: 1, cost: 2}
    16: {bandwidth: 400, delay: 9, cost: 4}
  channels:
    ff0e::1:
      rate: 8
      layered: false
      protect: true
      priority: 0
      algorithm: restart-pd
      failover: true
      sources: ['fd00:9::1', 'fd00:9::2']
    ff0e::2: {rate: 4, layered: false, protect: false, priority: 5, algorithm: auto}
    ff0e::3: {rate: 4, layered: true, protect: true, priority: 0, algorithm: shortest-path}
  headroom: 0
  ports:
    all: {name: '*', trusted: true}
    '3:2': {dpid: 3, port: 2, trusted: false, vlan: 7, vlans: null}
    '4:2': {dpid: 4, port: 2, trusted: false, vlan: 7, vlans: null}
    '1:2': {dpid: 1, port: 2, trusted: false, vlan: 7, vlans: null}
    '1:1': {dpid: 1, port: 1, vlan: 7, vlans: null}
    '2:1': {dpid: 2, port: 1, vlan: 7, vlans: all}
    '2:2':
      dpid: 2
      port: 2
      vlan: 7
      vlans: [7, 55]
    '3:1': {dpid: 3, port: 1, vlan: 7, vlans: null}
    '4:1': {dpid: 4, port: 1, vlan: 7, vlans: null}
    '5:1': {dpid: 5, port: 1, vlan: 7, vlans: null}
    '5:2': {dpid: 5, port: 2, vlan: null, vlans: null}
    links: {name: 's?-eth1?', vlan: 55}
streams:
  f: {group: 'ff0e::1', at: 23, sender: 2, vlan: 7}
scenery:
  vlans: {11: 7, 12: 7, 13: 7, 21: 7, 22: 7, 23: 7, 31: 7, 32: 7, 33: 7, 41: 7, 42: 7, 43: 7, 51: 7, 52: 7,
    53: 7}
seed: 410085
steps:
- [join, 52, 'ff0e::2']
- [join, 12, 'ff0e::1']
- [wait, 2]
- [lose_packets, 13, 0, 0.1, null]
- [wait, 0.7]
- [reject, 3, groups, 8]
- [cut, 11, 1]
