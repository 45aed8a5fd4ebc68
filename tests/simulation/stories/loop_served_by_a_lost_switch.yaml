# Of a bridge's three uplinks, the open one is on a switch that is lost right after a restart.
cables: {11: [1, 2], 12: [2, 3]}
scenery: {loop: {uplinks: [1, 2, 3], vlan: 0}}
steps: [[wait, 2], [restart], [wait, 0.1], [go_away, 1, 20], [wait, 20]]
