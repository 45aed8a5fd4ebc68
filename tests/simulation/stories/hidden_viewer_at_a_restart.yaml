# After a restart, only the forbidden one of two IGMPv2 hosts at a port answers at first.
cables: {11: [1, 2]}
settings:
  links: {11: {bandwidth: 400}}
  channels: {239.1.1.1: {rate: 8}}
  igmp: {query_interval: 125}
  receivers: {barred: {host: 10.0.2.2, allow: false}}
streams: {a: {group: 239.1.1.1, at: 11}}
scenery: {older: [22, 23]}
seed: 3
steps: [[join, 22, 239.1.1.1], [join, 23, 239.1.1.1], [wait, 2], [guard_viewers], [restart], [wait, 8]]
