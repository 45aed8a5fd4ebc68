# Each switch lacks something, and tells only by its errors.
cables: {11: [1, 2], 12: [2, 3], 13: [1, 3]}
settings: {channels: {239.1.1.1: {rate: 8, protect: true}}, receivers: {slow: {host: 10.0.2.1, rate: 3}}}
streams: {a: {group: 239.1.1.1, at: 11}}
scenery:
  switches:
    1: {lacks: [chaining], admits: false}
    2: {lacks: [metadata], admits: false}
    3: {lacks: [bursts], admits: false}
steps: [[join, 21, 239.1.1.1], [join, 22, 239.1.1.1], [join, 31, 239.1.1.1]]
