# Both uplinks of a bridge are on a switch that has lost its rules, and so hears no probe.
cables: {11: [1, 2]}
scenery: {loop: {uplinks: [2, 2], vlan: 0}}
steps: [[wait, 2.5], [wipe, 2, false], [unplug_uplink, 1, 0.2], [wait, 4]]
