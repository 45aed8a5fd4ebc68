# Room returns, and the player could not follow a change.
cables: {11: [1, 2]}
settings:
  links: {11: {bandwidth: 5}}
  channels: {239.1.1.1: {renditions: {239.9.1.0: {rate: 8}, 239.9.1.1: {rate: 3}}}}
streams: {a: {group: 239.9.1.0, at: 11, is_rtp: true}, b: {group: 239.9.1.1, at: 11, is_rtp: true}}
steps: [[join, 21, 239.1.1.1], [wait, 2], [resize, {links: {11: {bandwidth: 10}}}], [wait, 12]]
