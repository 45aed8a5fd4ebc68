# One sender's packets fit no link, while a channel's pass.
cables: {11: [1, 2], 12: [2, 3], 13: [1, 3]}
settings: {channels: {239.1.1.1: {rate: 8}}}
streams: {a: {group: 239.1.1.1, at: 11}, b: {group: 239.1.1.9, at: 12}}
steps: [[join, 21, 239.1.1.1], [join, 22, 239.1.1.9], [wait, 2], [send_oversized, b]]
