# Capacity: no message overfills a link
cables:
  11: [1, 2]
  12: [1, 4]
  13: [2, 3]
  15: [3, 4]
settings:
  links:
    12: {bandwidth: 5}
  channels:
    239.1.1.3: {rate: 4}
  receivers:
    rate of 10.0.1.2: {host: 10.0.1.2, rate: 3}
  headroom: 0.25
streams:
  e: {group: 239.1.1.3, at: 23}
scenery:
  switches:
    3:
      lacks: [metadata]
seed: 522082
steps:
- [join, 33, 239.1.1.3]
- [join_or_leave, 12, 239.1.1.3]
- [wait, 0.5]
- [cut, 11, 1]
