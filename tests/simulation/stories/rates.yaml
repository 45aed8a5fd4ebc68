# Receivers of a plain and a layered channel ask for less, by a rule and over REST.
cables: {11: [1, 2], 12: [2, 3], 13: [1, 3]}
settings:
  channels: {239.1.1.1: {rate: 8}, 239.1.1.2: {layered: true}}
  receivers: {slow: {host: 10.0.2.1, rate: 3}}
streams: {a: {group: 239.1.1.1, at: 11}, b: {group: 239.1.1.2, at: 11}}
steps: [[join, 21, 239.1.1.1], [join, 21, 239.1.1.2], [subscribe, 31, 239.1.1.1, {rate: 1}]]
