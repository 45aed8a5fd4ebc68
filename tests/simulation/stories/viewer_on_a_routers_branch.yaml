# A slower viewer needs another to step down, whose rendition a router behind it also gets.
cables: {11: [1, 2], 12: [2, 3]}
settings:
  links: {11: {bandwidth: 5}}
  headroom: 0.25
  channels: {239.1.1.1: {renditions: {239.9.1.1: {rate: 3}, 239.9.1.2: {rate: 1}}}}
  receivers: {slow: {host: 10.0.2.1, rate: 1}}
streams: {a: {group: 239.9.1.1, at: 11}, b: {group: 239.9.1.2, at: 11}}
scenery: {router: {dpid: 3, vlan: 0}}
steps: [[join, 31, 239.1.1.1], [wait, 2], [join, 21, 239.1.1.1], [wait, 2]]
