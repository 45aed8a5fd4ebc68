# Renditions: no port gets two renditions
cables:
  12: [2, 3]
  14: [2, 4]
settings:
  channels:
    ff0e::1:
      renditions:
        ff0e::9:10: {rate: 8}
        ff0e::9:11: {rate: 3}
streams:
  a: {group: 'ff0e::9:10', at: 22, vlan: 7}
  c: {group: 'ff0e::9:11', at: 22, vlan: 7}
scenery:
  vlans: {32: 7, 42: 7}
seed: 510584
steps:
- [join, 32, 'ff0e::1']
- [join, 42, 'ff0e::1']
- [wait, 2]
- [restart_before_switches, [3], 3]
- [wait, 0.5]
- [join_or_leave, 42, 'ff0e::9:11']
- [exchange, 3]
