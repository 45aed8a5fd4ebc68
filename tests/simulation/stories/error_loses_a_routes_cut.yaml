# Unicast: unicast arrives, once
cables:
  16: [3, 6]
  17: [4, 5]
  18: [5, 6]
  20: [3, 4]
settings:
  links:
    17: {cost: 3}
seed: 520233
steps:
- [converse, 31, 51]
- [crash, Routes.topology_changed]
- [exchange, 10]
- [cut, 16, 0]
- [exchange, 1000]
