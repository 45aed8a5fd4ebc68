# Three channels want two links, each of which has room for one.
cables: {11: [1, 2], 12: [1, 2]}
settings:
  links: {11: {bandwidth: 10}, 12: {bandwidth: 10}}
  channels: {239.1.1.1: {rate: 8}, 239.1.1.2: {rate: 8}, 239.1.1.3: {rate: 8}}
streams: {a: {group: 239.1.1.1, at: 11}, b: {group: 239.1.1.2, at: 11}, c: {group: 239.1.1.3, at: 11}}
steps: [[join, 21, 239.1.1.1], [join, 21, 239.1.1.2], [join, 21, 239.1.1.3]]
