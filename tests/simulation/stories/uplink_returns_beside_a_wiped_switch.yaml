# Floods: no broadcast is doubled
cables:
  15: [3, 5]
scenery:
  loop:
    uplinks: [3, 5]
seed: 520108
steps:
- [wait, 1.1]
- [wait, 1.5]
- [unplug_uplink, 1, 1]
- [wipe, 3, false]
