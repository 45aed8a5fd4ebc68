# One switch stores meters in its own way and counts no bytes, and one ignores masks on VLANs.
cables: {11: [1, 2]}
settings: {channels: {239.1.1.1: {rate: 8}}, receivers: {slow: {host: 10.0.2.1, rate: 3}}}
streams: {a: {group: 239.1.1.1, at: 11}}
scenery:
  switches:
    1: {habits: [rounds rates, cuts bursts, counts no bytes]}
    2: {habits: [ignores vlan masks, misreports restored ports]}
steps: [[join, 21, 239.1.1.1], [join, 22, 239.1.1.1], [wait, 2], [cut, 11], [wait, 1], [cut, 11]]
