# After a cut there is room for one channel, and the lower priority has it.
cables: {11: [1, 2], 12: [1, 2]}
settings:
  links: {11: {bandwidth: 10}, 12: {bandwidth: 10, cost: 2}}
  channels: {239.1.1.1: {rate: 8, priority: 5}, 239.1.1.2: {rate: 8}}
streams: {a: {group: 239.1.1.1, at: 11}, b: {group: 239.1.1.2, at: 11}}
steps: [[join, 21, 239.1.1.1], [wait, 2], [join, 21, 239.1.1.2], [wait, 2], [cut, 11]]
