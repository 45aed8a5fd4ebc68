# An MLD host gets its channel, and keeps it over a restart.
cables: {11: [1, 2], 12: [2, 3], 13: [1, 3]}
settings: {channels: {"ff0e::1": {rate: 8}}}
streams: {a: {group: "ff0e::1", at: 11}}
steps: [[join, 21, "ff0e::1"], [wait, 2], [guard_viewers], [restart], [wait, 13]]
