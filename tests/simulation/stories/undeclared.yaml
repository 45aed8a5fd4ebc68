# A channel takes nearly all of the link that an undeclared group was using.
cables: {11: [1, 2], 12: [2, 3], 13: [1, 3]}
settings: {channels: {239.1.1.1: {rate: 8}}, links: {11: {bandwidth: 9}}}
streams: {a: {group: 239.1.1.1, at: 11}, b: {group: 239.1.1.9, at: 12, rate: 6}}
steps: [[join, 22, 239.1.1.9], [wait, 1], [join, 21, 239.1.1.1]]
