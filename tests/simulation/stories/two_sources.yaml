# One host wants both sources, and two others one each.
cables: {11: [1, 2], 12: [2, 3], 13: [1, 3]}
settings: {channels: {239.1.1.1: {rate: 8}}}
streams: {a: {group: 239.1.1.1, at: 11}, b: {group: 239.1.1.1, at: 31, sender: 2}}
steps:
- [join, 12, 239.1.1.1]
- [set_filter, 21, 239.1.1.1, include, [1]]
- [set_filter, 22, 239.1.1.1, exclude, [1]]
