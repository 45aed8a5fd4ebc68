# Viewers on an access port and a trunk of other VLANs. A second sender and a router are not trusted.
cables: {11: [1, 2]}
settings:
  channels: {239.1.1.1: {rate: 8, vlan: 9}}
  limits: {groups_per_port: 80}
  ports:
    all: {name: '*', trusted: true}
    '1:2': {dpid: 1, port: 2, trusted: false}
    '1:4': {dpid: 1, port: 4, trusted: false, max_groups: 3}
    '2:1': {dpid: 2, port: 1, vlan: 7}
    '2:2': {dpid: 2, port: 2, vlans: [8]}
    '2:3': {dpid: 2, port: 3, trusted: false}
streams: {a: {group: 239.1.1.1, at: 11, vlan: 9}, b: {group: 239.1.1.1, at: 12, sender: 2, vlan: 9}}
scenery: {vlans: {21: 7, 22: 8, 23: 8}, router: {dpid: 2, vlan: 9}, noisy: 1}
steps: [[join, 21, 239.1.1.1], [join, 22, 239.1.1.1], [wait, 2], [make_noise, 1, 30, 1, 21, 239.1.1.1]]
