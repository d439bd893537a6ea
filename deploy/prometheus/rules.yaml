# docs/deploying.md says what to do about each of these.
groups:
  # The monitor's own alerts again, for those who use no hook or whose hook is down. Their labels
  # are exactly those that the Alertmanager hook sends, so Alertmanager sees one alert, not two.
  # Each waits longer than `group_wait`, so that a page carries the hook's sentence and link.
  - name: monitor-stream
    rules:
      - alert: SubgroupShift
        expr: max by (monitor, subgroup, direction) (monitor_subgroup_shift) == 1
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: >-
            Events with {{ $labels.subgroup }} are far
            {{ if eq $labels.direction "surge" }}more{{ else }}less{{ end }} common than usual.

      - alert: SandwichViolation
        expr: max by (monitor, subgroup, side) (monitor_subgroup_bound_violation) == 1
        for: 1m
        labels: {severity: info}
        annotations:
          summary: >-
            Scores for {{ $labels.subgroup }} are too
            {{ if eq $labels.side "lower" }}low{{ else }}high{{ end }}.

      - alert: VolumeShift
        expr: max by (monitor, direction) (monitor_volume_shift) == 1
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: >-
            The stream has far {{ if eq $labels.direction "surge" }}more{{ else }}fewer{{ end }}
            events than usual.

      - alert: StreamSilent
        expr: max by (monitor) (monitor_stream_silent) == 1
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: No events are arriving.

  # Critical: the stream is not being watched. Warning: it soon may not be. Info: nobody is paged.
  - name: monitor-health
    rules:
      - alert: MonitorDown
        expr: up{job="monitor"} == 0 or absent(up{job="monitor"})
        for: 3m
        labels: {severity: critical}
        annotations:
          summary: Prometheus cannot scrape {{ or $labels.instance "any monitor" }}.

      - alert: MonitorSourceDown
        expr: min by (monitor) (monitor_source_up) == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: The monitor cannot reach its source.

      - alert: MonitorRejectingEvents
        expr: max by (monitor) (monitor_rejecting) == 1
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: Nearly every event is rejected as unreadable.

      - alert: MonitorFitterMissing
        expr: sum by (monitor) (monitor_fitter_active) == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: No fitter is active, so nothing looks for shifts.

      - alert: MonitorNotJudging
        expr: |
          sum by (monitor) (increase(monitor_windows_skipped_total[1h])) > 0
          unless sum by (monitor) (increase(monitor_windows_total[1h])) > 0
        for: 15m
        labels: {severity: info}
        annotations:
          summary: For an hour every window or its baseline has had too few events to judge.

      # A scorer and the fitter both report each topic partition.
      - record: monitor:source_lag_events:sum
        expr: sum by (monitor) (max by (monitor, topic, topic_partition) (monitor_source_lag_events))

      # A backlog that shrinks is a monitor catching up, which needs nobody.
      - alert: MonitorFallingBehind
        expr: monitor:source_lag_events:sum > 100000 and deriv(monitor:source_lag_events:sum[10m]) >= 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: The monitor is {{ $value | humanize }} events behind, and not catching up.

      - alert: MonitorLostEvents
        expr: sum by (monitor) (increase(monitor_source_lost_events_total[15m])) > 0
        labels: {severity: warning}
        annotations:
          summary: Events were deleted from the source before the monitor could read them.

      - alert: MonitorRefitFailing
        expr: sum by (monitor) (increase(monitor_refit_failures_total[10m])) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Refits keep failing, so scores come from an ageing partition.

      - alert: MonitorCheckpointFailing
        expr: sum by (monitor) (increase(monitor_checkpoint_failures_total[5m])) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Checkpoints keep failing, so a restart would go back to an old state.

      - alert: MonitorHookFailing
        expr: max by (monitor, hook) (monitor_notifications_pending) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Notifications have been waiting ten minutes for the hook {{ $labels.hook }}.

      - alert: MonitorNotificationsDropped
        expr: sum by (monitor, hook) (increase(monitor_notifications_dropped_total[15m])) > 0
        labels: {severity: warning}
        annotations:
          summary: Notifications for the hook {{ $labels.hook }} were given up on.

      - alert: MonitorEventsOutOfTime
        expr: |
          sum by (monitor) (rate(monitor_events_late_total[15m]) + rate(monitor_events_ahead_total[15m]))
          / sum by (monitor) (rate(monitor_events_total[15m])) > 0.05
        for: 15m
        labels: {severity: info}
        annotations:
          summary: "{{ $value | humanizePercentage }} of events miss their window."
