# Two viewers report. One's reports cross the link that the programme all but fills.
cables: {11: [1, 2]}
settings: {links: {11: {bandwidth: 10}}, channels: {239.1.1.1: {rate: 8}}}
streams:
  a: {group: 239.1.1.1, at: 12}
  b: {group: 239.1.1.1, at: 11, reporter: 11, rate: 0.02, udp_port: 5001, is_sending: false}
  c: {group: 239.1.1.1, at: 21, reporter: 21, rate: 0.02, udp_port: 5001, is_sending: false}
steps: [[join, 11, 239.1.1.1], [join, 21, 239.1.1.1]]
