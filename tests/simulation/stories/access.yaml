# One of two receivers is forbidden, and one of two senders.
cables: {11: [1, 2], 12: [2, 3], 13: [1, 3]}
settings:
  channels: {239.1.1.1: {rate: 8, sources: [10.0.99.1]}}
  receivers: {barred: {host: 10.0.3.1, allow: false}}
streams: {a: {group: 239.1.1.1, at: 11}, b: {group: 239.1.1.1, at: 12, sender: 2}}
steps: [[join, 21, 239.1.1.1], [join, 31, 239.1.1.1], [send_double_tagged_report, 22, 239.1.1.1]]
