# A port loses its entry while no controller runs, and the inherited rules still untag for it.
cables: {11: [1, 2]}
settings:
  channels: {239.1.1.1: {rate: 8}}
  igmp: {query_interval: 125}
  ports: {'2:1': {dpid: 2, port: 1, vlan: 7}}
streams: {a: {group: 239.1.1.1, at: 11, vlan: 7}}
scenery: {vlans: {21: 7}}
steps: [[join, 21, 239.1.1.1], [wait, 2], [change_vlans, [2, 1], {vlan: null, vlans: null}, 0.3, true]]
