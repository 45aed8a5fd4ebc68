# A link is dead while its wiped switches meet a new controller. Then it returns.
cables: {11: [1, 2], 12: [2, 3], 13: [1, 3]}
settings: {channels: {239.1.1.1: {rate: 8}}}
streams: {a: {group: 239.1.1.1, at: 11}}
steps: [[wait, 2], [silence, 12, 8], [wipe, 2, true], [wipe, 3, true], [restart]]
