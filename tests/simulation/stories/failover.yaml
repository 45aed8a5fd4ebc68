# A link has room for one source. The main falls silent and returns; a viewer knows only its address.
cables: {11: [1, 2], 12: [2, 3]}
settings:
  links: {12: {bandwidth: 10}}
  channels: {239.1.1.1: {rate: 8, failover: true, sources: [10.0.99.1, 10.0.99.2]}}
streams: {a: {group: 239.1.1.1, at: 11}, b: {group: 239.1.1.1, at: 21, sender: 2}}
steps: [[set_filter, 31, 239.1.1.1, include, [1]], [wait, 4], [fail_encoder, a, 3], [wait, 3]]
