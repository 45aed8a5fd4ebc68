# An error swallows the news of a subscription.
cables: {11: [1, 2], 12: [2, 3], 13: [1, 3]}
settings: {channels: {239.1.1.1: {rate: 8}}}
streams: {a: {group: 239.1.1.1, at: 11}}
steps: [[wait, 2], [crash, the news of receivers], [subscribe, 21, 239.1.1.1, {rate: 8}]]
