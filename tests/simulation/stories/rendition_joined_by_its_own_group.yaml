# A viewer has joined its rendition's own group too, so stepping down would free nothing.
cables: {11: [1, 2]}
settings:
  links: {11: {bandwidth: 10}}
  channels:
    239.1.1.1: {renditions: {239.9.1.1: {rate: 8}, 239.9.1.2: {rate: 1}}}
    239.1.1.2: {rate: 4}
streams: {a: {group: 239.9.1.1, at: 11}, b: {group: 239.9.1.2, at: 11}, c: {group: 239.1.1.2, at: 11}}
steps: [[join, 21, 239.1.1.1], [join, 21, 239.9.1.1], [wait, 2], [join, 22, 239.1.1.2], [wait, 20]]
