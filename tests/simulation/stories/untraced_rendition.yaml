# A rendition has branches beyond a switch that misses a restart, and a better one is on air.
cables:
  11: [1, 2]
  12: [1, 6]
  13: [1, 7]
  14: [2, 3]
  15: [2, 5]
  16: [2, 6]
  17: [3, 4]
  18: [4, 6]
  19: [4, 7]
  20: [5, 6]
  21: [6, 7]
settings:
  channels:
    239.1.1.1: {rate: 8, layered: true, protect: true, priority: 0, algorithm: restart-pd}
    239.1.1.2:
      rate: 4
      layered: false
      protect: false
      priority: 5
      algorithm: auto
      failover: true
      sources: [10.0.99.1, 10.0.99.2]
      side_sources: [10.0.1.1]
    239.1.1.3:
      rate: 8
      layered: true
      protect: false
      priority: 0
      algorithm: auto
      renditions:
        239.9.3.0: {rate: 8}
        239.9.3.1: {rate: 3}
        239.9.3.2: {rate: 1}
      side_sources: [10.0.6.1]
  headroom: 0
streams:
  a: {group: 239.1.1.1, at: 61, vlan: 7}
  b: {group: 239.1.1.2, at: 61, vlan: 7}
  c: {group: 239.9.3.0, at: 12, vlan: 7, udp_port: 5000, is_rtp: false}
  d: {group: 239.1.1.2, at: 31, sender: 1, vlan: 0}
  e: {group: 239.9.3.1, at: 12, vlan: 7, udp_port: 5000, is_rtp: false}
  f: {group: 239.9.3.2, at: 12, vlan: 7, udp_port: 5000, is_rtp: false}
  g: {group: 239.1.1.2, at: 32, vlan: 7, sender: 2}
  h: {group: 239.1.1.2, at: 11, vlan: 7, reporter: 11, rate: 0.02, udp_port: 5001, is_sending: false}
  i: {group: 239.1.1.3, at: 61, vlan: 7, reporter: 61, rate: 0.02, udp_port: 5001, is_sending: false}
scenery:
  vlans: {11: 7, 12: 7, 13: 0, 21: 7, 22: 7, 23: 0, 31: 0, 32: 7, 33: 7, 41: 0, 42: 7, 43: 0, 51: 0, 52: 7,
    53: 7, 61: 7, 62: 7, 63: 7, 71: 7, 72: 7, 73: 0}
seed: 140138
steps:
- [join, 71, 239.1.1.2]
- [join, 22, 239.1.1.2]
- [join, 22, 239.1.1.2]
- [join, 71, 239.1.1.2]
- [join, 53, 239.1.1.3]
- [join, 62, 239.1.1.2]
- [join, 32, 239.1.1.2]
- [join, 33, 239.9.3.2]
- [join, 33, 239.1.1.3]
- [join, 21, 239.1.1.2]
- [join, 62, 239.1.1.3]
- [join, 22, 239.1.1.3]
- [join, 42, 239.1.1.2]
- [join, 62, 239.1.1.1]
- [join, 22, 239.1.1.2]
- [join, 23, 239.1.1.2]
- [stop_or_start_rendition, 239.9.3.0]
- [exchange, 30]
- [wait, 2.4]
- - drain
  - [3, 4]
  - false
- [exchange, 10]
- [wait, 0.5]
- [wipe, 7, true]
- [exchange, 1000]
- [stop_or_start_rendition, 239.9.3.0]
- [exchange, 3]
- [wait, 1.1]
- - subscribe
  - 43
  - 239.1.1.3
  - {rate: 1, max_delay: null}
- [exchange, 1000]
- [wait, 0.5]
- [lose_probes, 3, 10]
- [exchange, 10]
- [wait, 2.8]
- [lose_probes, 1, 10]
- [exchange, 1000]
- [wait, 0.1]
- [exchange, 30]
- [wait, 0.8]
- - restart_before_switches
  - [2]
  - 3
- [exchange, 10]
- [wait, 0.5]
- [fail_encoder, b, 3]
- [exchange, 3]
- [wait, 0.1]
- [lose_replies, 2, 3]
- [exchange, 3]
- [wait, 1.5]
- [fail_encoder, d, null]
