# The only way to switch 3 is a bridge that swallows LLDP.
cables: {11: [1, 2], 12: [2, 3]}
settings: {channels: {239.1.1.1: {rate: 8}}}
streams: {a: {group: 239.1.1.1, at: 11}}
scenery: {bridged: {12: false}}
steps: [[join, 31, 239.1.1.1]]
