# After a restart, the first of two IGMPv2 hosts to answer can take only a rendition that is not sent.
cables: {11: [1, 2]}
settings:
  links: {11: {bandwidth: 400}}
  channels: {239.1.1.1: {rate: 8, renditions: {239.9.1.0: {rate: 8}, 239.9.1.1: {rate: 1}}}}
  igmp: {query_interval: 125}
  receivers: {slow: {host: 10.0.2.2, rate: 3}}
streams: {a: {group: 239.9.1.0, at: 11}}
scenery: {older: [22, 23]}
seed: 3
steps: [[join, 23, 239.1.1.1], [wait, 2], [join, 22, 239.1.1.1], [wait, 2], [guard_viewers], [restart], [wait, 8]]
