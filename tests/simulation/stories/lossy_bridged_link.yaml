# A link through a bridge loses a tenth, between switches whose counters are out of step.
cables: {11: [1, 2]}
settings:
  links: {11: {bandwidth: 400}}
  channels: {239.1.1.1: {rate: 8}}
streams: {a: {group: 239.1.1.1, at: 11}}
scenery:
  bridged: {11: false}
  switches: {1: {out_of_step: true}, 2: {out_of_step: true}}
steps: [[join, 21, 239.1.1.1], [wait, 10], [lose_packets, 11, 0, 0.1], [wait, 14]]
