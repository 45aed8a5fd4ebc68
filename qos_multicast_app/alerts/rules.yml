# Prometheus alert rules for qos-multicast. Name this file under `rule_files`.
# They take all controllers that one Prometheus reads to be those of one network.
# A drained switch or link is meant to be switched off, so that raises no alert.
groups:
  - name: qos-multicast
    rules:
      - alert: MulticastControllerNotReady
        expr: absent(qos_multicast_ready == 1)
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: No controller serves joins.
          description: Streams go on, but nobody can join and no cut is repaired.

      - alert: MulticastSwitchLost
        expr: qos_multicast_switch_up == 0 unless qos_multicast_switch_drained == 1
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: Switch {{ $labels.name }} does not answer the controller.

      - alert: MulticastLinkDown
        expr: >-
          qos_multicast_link_info
          and ignoring (link) qos_multicast_link_up == 0
          unless ignoring (link) qos_multicast_link_drained == 1
        for: 30s
        labels: {severity: warning}
        annotations:
          summary: Link {{ $labels.link }} is down.
          description: Run `qos-multicast links {{ $labels.src }} {{ $labels.dst }}` for since when and why.

      - alert: MulticastLinkNearlyFull
        expr: >-
          (
            qos_multicast_link_reserved_bits_per_second
            + qos_multicast_link_backup_reserved_bits_per_second
          )
          / qos_multicast_link_bandwidth_bits_per_second
          * ignoring (link) group_left (link) qos_multicast_link_info
          > 0.9
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Link {{ $labels.link }} is {{ $value | humanizePercentage }} booked.
          description: Run `qos-multicast links {{ $labels.src }} {{ $labels.dst }}` for the streams that fill it.

      - alert: MulticastChannelDark
        expr: qos_multicast_channel_deliveries{delivery="dark"} > 0
        for: 15s
        labels: {severity: critical}
        annotations:
          summary: "{{ or $labels.name $labels.group }} does not reach {{ $value }} of its receivers."
          description: Run `qos-multicast problems` for where the packets stop.

      - alert: MulticastChannelLossy
        expr: qos_multicast_channel_deliveries{delivery="lossy"} > 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ or $labels.name $labels.group }} loses packets on the way to {{ $value }} of its receivers."
          description: Run `qos-multicast problems` for where the loss begins.

      # A receiver waits while its path is down, and once its source has ended.
      - alert: MulticastReceiversWaiting
        expr: qos_multicast_channel_receivers{state="pending", name!=""} > 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.name }} keeps {{ $value }} of its receivers waiting."
          description: Run `qos-multicast problems` for the reasons.

      - alert: MulticastReceiversUnserved
        expr: qos_multicast_channel_receivers{state=~"refused|degraded"} > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ or $labels.name $labels.group }} has {{ $value }} of its receivers {{ $labels.state }}."
          description: Run `qos-multicast problems` for the reasons.

      - alert: MulticastBackupNotReady
        expr: qos_multicast_channel_backups_not_ready > 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ or $labels.name $labels.group }} has a backup source that is not ready."
          description: Run `qos-multicast channels {{ $labels.group }}` for which and why.

      - alert: MulticastRenditionOffAir
        expr: qos_multicast_channel_renditions_off_air > 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ or $labels.name $labels.group }} lacks {{ $value }} of its renditions."
          description: Run `qos-multicast channels {{ $labels.group }}` for which.

      - alert: MulticastSwitchWarning
        expr: qos_multicast_switch_warnings > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Switch {{ $labels.name }} has a warning.
          description: Run `qos-multicast problems` to read it.

      - alert: MulticastJoinsSlow
        expr: histogram_quantile(0.95, rate(qos_multicast_join_seconds_bucket[5m])) > 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: One join in twenty takes over {{ $value | humanizeDuration }}.

      # The second part catches the errors from before Prometheus first read the counter.
      - alert: MulticastInternalError
        expr: >-
          increase(qos_multicast_internal_errors_total[15m]) > 0
          or (
            qos_multicast_internal_errors_total > 0
            unless last_over_time(qos_multicast_internal_errors_total[1h] offset 15m)
          )
        labels: {severity: warning}
        annotations:
          summary: The controller has met an internal error.
          description: It carries on. Its log has the cause, which is worth a bug report.
