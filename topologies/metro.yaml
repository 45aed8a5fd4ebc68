name: metro
description: Nine switches and five receivers, on which the algorithms build different trees.
# The costs were searched for to set five algorithms apart, so the gaps are not typical ones.
# A link's delay is its cost in milliseconds, so the cheapest paths are also the fastest.
links:
  - {a: 1, b: 3, bandwidth: 100M, delay: 15ms, cost: 15}
  - {a: 1, b: 4, bandwidth: 100M, delay: 12ms, cost: 12}
  - {a: 1, b: 9, bandwidth: 100M, delay: 20ms, cost: 20}
  - {a: 2, b: 3, bandwidth: 100M, delay: 2ms, cost: 2}
  - {a: 2, b: 4, bandwidth: 100M, delay: 10ms, cost: 10}
  - {a: 2, b: 6, bandwidth: 100M, delay: 7ms, cost: 7}
  - {a: 3, b: 7, bandwidth: 100M, delay: 12ms, cost: 12}
  - {a: 3, b: 8, bandwidth: 100M, delay: 10ms, cost: 10}
  - {a: 4, b: 8, bandwidth: 100M, delay: 4ms, cost: 4}
  - {a: 4, b: 9, bandwidth: 100M, delay: 12ms, cost: 12}
  - {a: 5, b: 6, bandwidth: 100M, delay: 14ms, cost: 14}
  - {a: 5, b: 7, bandwidth: 100M, delay: 6ms, cost: 6}
  - {a: 7, b: 9, bandwidth: 100M, delay: 6ms, cost: 6}
source: 1
receivers:
  - {node: 5, rate: 4M}
  - {node: 6, rate: 3M}
  - {node: 7, rate: 2M}
  - {node: 8, rate: 2M}
  - {node: 9, rate: 1M}
