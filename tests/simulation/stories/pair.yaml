# Both copies would take the direct link.
cables: {11: [1, 2], 12: [2, 3], 13: [1, 3]}
settings: {channels: {239.1.1.1: {rate: 8}, 239.1.1.2: {rate: 8, apart_from: 239.1.1.1}}}
streams: {a: {group: 239.1.1.1, at: 11}, b: {group: 239.1.1.2, at: 11}}
steps: [[join_both, 21]]
