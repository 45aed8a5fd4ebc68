# One viewer's encoder stops. The other's link narrows, and widens again.
cables: {11: [1, 2], 12: [1, 3]}
settings:
  channels:
    239.1.1.1:
      udp_port: 5000
      renditions:
        239.9.1.0: {rate: 8, udp_port: 5000}
        239.9.1.1: {rate: 3, udp_port: 5002}
        239.9.1.2: {rate: 1, udp_port: 5004}
  receivers: {slow: {host: 10.0.3.1, rate: 3}}
streams:
  a: {group: 239.9.1.0, at: 11}
  b: {group: 239.9.1.1, at: 11, udp_port: 5002}
  c: {group: 239.9.1.2, at: 11, udp_port: 5004}
steps:
- [join, 21, 239.1.1.1]
- [join, 31, 239.1.1.1]
- [wait, 2]
- [stop_or_start_rendition, 239.9.1.1]
- [wait, 4]
- [resize, {links: {11: {bandwidth: 5}}}]
- [wait, 2]
- [resize, {links: {11: {bandwidth: 10}}}]
