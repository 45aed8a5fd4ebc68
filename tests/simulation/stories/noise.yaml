# A port makes more memberships than the whole table holds, and then another host joins.
cables: {11: [1, 2]}
settings:
  channels: {239.1.1.1: {rate: 8}}
  limits: {receivers: 10, groups_per_port: 80}
  ports: {all: {name: '*', trusted: true}, '2:4': {dpid: 2, port: 4, trusted: false}}
streams: {a: {group: 239.1.1.1, at: 11}}
scenery: {noisy: 2}
steps: [[wait, 12], [make_noise, 1, 100, 1, 21, 239.1.1.1]]
