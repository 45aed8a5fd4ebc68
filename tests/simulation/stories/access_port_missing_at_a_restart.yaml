# Sources: no packet is doubled
cables:
  15: [2, 5]
  16: [4, 5]
settings:
  channels:
    239.1.1.2: {rate: 8}
  ports:
    '5:2': {dpid: 5, port: 2, vlan: 7, vlans: null}
streams:
  b: {group: 239.1.1.2, at: 51, vlan: 7}
scenery:
  vlans: {53: 7}
seed: 523259
steps:
- [join, 53, 239.1.1.2]
- [wait, 0.7]
- [restart]
- [delete_port, 5, 5, 0.2]
