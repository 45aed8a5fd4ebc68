"""The published algorithms, each in a module that bears its name.

| paper | modules |
|---|---|
| Călinescu et al., "Primal-dual algorithms ..." | naive_pd, restart_pd, pd_4311 |
| Karpinski et al., "Improved approximation algorithms ..." | beta_convex, two_rate, steiner/ |
| Charikar, Naor and Schieber, "Resource optimization ..." | cns, priority, forest |
| Maxemchuk, "Video distribution on multicast networks" | maxemchuk |
| Orda and Sprintson, "Approximation algorithms ..." | delay/ (dst, rst, rsp) |

On an undirected network without capacities or delay bounds each is its paper's method. Otherwise,
outside delay/, a link counts at a rate if either direction carries it, and what then misses a
constraint is connected anew; the proven ratios do not cover that.
"""
