# An internal error strikes while a second viewer joins a port's tuner.
cables: {11: [1, 2]}
settings:
  channels: {239.1.1.1: {rate: 4, failover: true}}
streams: {a: {group: 239.1.1.1, at: 11}}
steps: [[join, 22, 239.1.1.1], [wait, 2], [crash, Tuners._set_wish], [join, 23, 239.1.1.1]]
