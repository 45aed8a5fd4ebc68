# A switch that rounds rates is audited while it refuses to prune a branch.
cables: {11: [1, 2], 12: [2, 3]}
settings:
  links: {11: {bandwidth: 400}, 12: {bandwidth: 400}}
  channels: {239.1.1.1: {rate: 8}}
  receivers: {slow: {host: 10.0.2.2, rate: 3}}
streams: {a: {group: 239.1.1.1, at: 11}}
scenery: {switches: {2: {habits: [rounds rates]}}}
steps:
- [join, 22, 239.1.1.1]
- [join, 21, 239.1.1.1]
- [join, 31, 239.1.1.1]
- [wait, 2]
- [guard_viewers]
- [reject, 2, groups, 12]
- [join_or_leave, 31, 239.1.1.1]
- [wait, 12]
