# A viewer has also joined one rendition's own group, whose rules change just after a restart.
cables: {12: [1, 4], 15: [2, 6], 17: [4, 7], 18: [5, 6], 19: [5, 7], 20: [1, 2]}
settings:
  channels:
    239.1.1.2: {protect: true, renditions: {239.9.2.1: {rate: 3}, 239.9.2.2: {rate: 1}}}
streams:
  f: {group: 239.9.2.1, at: 12}
  g: {group: 239.9.2.2, at: 23}
seed: 120093
steps:
- [join, 41, 239.1.1.2]
- [join, 41, 239.9.2.2]
- [wait, 2]
- [guard_viewers]
- [restart_before_switches, [7], 3]
- [drain, [4], false]
