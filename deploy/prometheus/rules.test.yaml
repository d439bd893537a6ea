# promtool test rules deploy/prometheus/rules.test.yaml
rule_files: [rules.yaml]

tests:
  - name: a shift has the hook's labels, whichever instance exports it
    interval: 1m
    input_series:
      - series: 'monitor_subgroup_shift{monitor="m", instance="a", subgroup="region=eu", direction="surge"}'
        values: 0 1x4 0x4
      - series: 'monitor_subgroup_shift{monitor="m", instance="a", subgroup="region=eu", direction="drop"}'
        values: 0x10
    alert_rule_test:
      - {eval_time: 1m, alertname: SubgroupShift, exp_alerts: []}
      - eval_time: 2m
        alertname: SubgroupShift
        exp_alerts:
          - exp_labels: {monitor: m, severity: warning, subgroup: region=eu, direction: surge}
            exp_annotations:
              summary: Events with region=eu are far more common than usual.
      - {eval_time: 6m, alertname: SubgroupShift, exp_alerts: []}

  - name: a violation that the next refit cures is not reported
    interval: 1m
    input_series:
      - series: 'monitor_subgroup_bound_violation{monitor="m", subgroup="brief", side="lower"}'
        values: 0 1 0x8
      - series: 'monitor_subgroup_bound_violation{monitor="m", subgroup="lasting", side="upper"}'
        values: 0 1x9
    alert_rule_test:
      - eval_time: 2m
        alertname: SandwichViolation
        exp_alerts:
          - exp_labels: {monitor: m, severity: info, subgroup: lasting, side: upper}
            exp_annotations:
              summary: Scores for lasting are too high.

  - name: the whole stream
    interval: 1m
    input_series:
      - series: 'monitor_volume_shift{monitor="m", direction="drop"}'
        values: 1x5
      - series: 'monitor_stream_silent{monitor="m"}'
        values: 0 0 1x3
    alert_rule_test:
      - eval_time: 1m
        alertname: VolumeShift
        exp_alerts:
          - exp_labels: {monitor: m, severity: warning, direction: drop}
            exp_annotations:
              summary: The stream has far fewer events than usual.
      - {eval_time: 1m, alertname: StreamSilent, exp_alerts: []}
      - eval_time: 3m
        alertname: StreamSilent
        exp_alerts:
          - exp_labels: {monitor: m, severity: warning}
            exp_annotations:
              summary: No events are arriving.

  - name: a restart does not page, and a lasting stop does
    interval: 1m
    input_series:
      - series: 'up{job="monitor", instance="a"}'
        values: 1 0 0 1 1 0x5
    alert_rule_test:
      - {eval_time: 2m, alertname: MonitorDown, exp_alerts: []}
      - eval_time: 8m
        alertname: MonitorDown
        exp_alerts:
          - exp_labels: {job: monitor, instance: a, severity: critical}
            exp_annotations:
              summary: Prometheus cannot scrape a.

  - name: a monitor that left service discovery is down
    interval: 1m
    input_series:
      - series: 'up{job="other"}'
        values: 1x5
    alert_rule_test:
      - eval_time: 3m
        alertname: MonitorDown
        exp_alerts:
          - exp_labels: {job: monitor, severity: critical}
            exp_annotations:
              summary: Prometheus cannot scrape any monitor.

  - name: a monitor that cannot read
    interval: 1m
    input_series:
      - series: 'monitor_source_up{monitor="m"}'
        values: 1 0 1 0x5
      - series: 'monitor_rejecting{monitor="m"}'
        values: 0 1x5
    alert_rule_test:
      - {eval_time: 1m, alertname: MonitorSourceDown, exp_alerts: []}
      - eval_time: 5m
        alertname: MonitorSourceDown
        exp_alerts:
          - exp_labels: {monitor: m, severity: critical}
            exp_annotations:
              summary: The monitor cannot reach its source.
      - eval_time: 3m
        alertname: MonitorRejectingEvents
        exp_alerts:
          - exp_labels: {monitor: m, severity: critical}
            exp_annotations:
              summary: Nearly every event is rejected as unreadable.

  - name: a standby takes over once, and then nobody does
    interval: 1m
    input_series:
      - series: 'monitor_fitter_active{monitor="m", instance="a"}'
        values: 1 0x20
      - series: 'monitor_fitter_active{monitor="m", instance="b"}'
        values: 0 0 0 1x5 0x12
    alert_rule_test:
      - {eval_time: 8m, alertname: MonitorFitterMissing, exp_alerts: []}
      - eval_time: 15m
        alertname: MonitorFitterMissing
        exp_alerts:
          - exp_labels: {monitor: m, severity: critical}
            exp_annotations:
              summary: No fitter is active, so nothing looks for shifts.

  - name: skipped windows matter once no window is judged
    interval: 1m
    input_series:
      - series: 'monitor_windows_skipped_total{monitor="m", reason="too_few_events"}'
        values: 0+1x120
      - series: 'monitor_windows_total{monitor="m"}'
        values: 0+1x30 30x90
    alert_rule_test:
      - {eval_time: 60m, alertname: MonitorNotJudging, exp_alerts: []}
      - eval_time: 110m
        alertname: MonitorNotJudging
        exp_alerts:
          - exp_labels: {monitor: m, severity: info}
            exp_annotations:
              summary: For an hour every window or its baseline has had too few events to judge.

  - name: a backlog pages while it grows, not while it shrinks
    interval: 1m
    input_series:
      - series: 'monitor_source_lag_events{monitor="m", instance="scorer", topic_partition="0"}'
        values: 9000000-100000x30 6000000+100000x40
      - series: 'monitor_source_lag_events{monitor="m", instance="fitter", topic_partition="0"}'
        values: 9000000-100000x30 6000000+100000x40
    alert_rule_test:
      - {eval_time: 30m, alertname: MonitorFallingBehind, exp_alerts: []}
      - eval_time: 60m
        alertname: MonitorFallingBehind
        exp_alerts:
          - exp_labels: {monitor: m, severity: warning}
            exp_annotations:
              summary: The monitor is 8.9M events behind, and not catching up.

  - name: one failure does not page, and a run of them does
    interval: 1m
    input_series:
      - series: 'monitor_refit_failures_total{monitor="m"}'
        values: 0 1x29 1+1x30
      - series: 'monitor_checkpoint_failures_total{monitor="m"}'
        values: 0 1x29 1+1x30
      - series: 'monitor_notifications_pending{monitor="m", hook="slack-1"}'
        values: 0 1 0x28 1x30
    alert_rule_test:
      - {eval_time: 16m, alertname: MonitorRefitFailing, exp_alerts: []}
      - {eval_time: 11m, alertname: MonitorCheckpointFailing, exp_alerts: []}
      - {eval_time: 11m, alertname: MonitorHookFailing, exp_alerts: []}
      - eval_time: 50m
        alertname: MonitorRefitFailing
        exp_alerts:
          - exp_labels: {monitor: m, severity: warning}
            exp_annotations:
              summary: Refits keep failing, so scores come from an ageing partition.
      - eval_time: 50m
        alertname: MonitorCheckpointFailing
        exp_alerts:
          - exp_labels: {monitor: m, severity: warning}
            exp_annotations:
              summary: Checkpoints keep failing, so a restart would go back to an old state.
      - eval_time: 50m
        alertname: MonitorHookFailing
        exp_alerts:
          - exp_labels: {monitor: m, severity: warning, hook: slack-1}
            exp_annotations:
              summary: Notifications have been waiting ten minutes for the hook slack-1.

  - name: any loss pages
    interval: 1m
    input_series:
      - series: 'monitor_source_lost_events_total{monitor="m"}'
        values: 0 0 7x30
      - series: 'monitor_notifications_dropped_total{monitor="m", hook="slack-1", reason="full"}'
        values: 0 0 1x30
    alert_rule_test:
      - eval_time: 2m
        alertname: MonitorLostEvents
        exp_alerts:
          - exp_labels: {monitor: m, severity: warning}
            exp_annotations:
              summary: Events were deleted from the source before the monitor could read them.
      - eval_time: 2m
        alertname: MonitorNotificationsDropped
        exp_alerts:
          - exp_labels: {monitor: m, severity: warning, hook: slack-1}
            exp_annotations:
              summary: Notifications for the hook slack-1 were given up on.
      - {eval_time: 20m, alertname: MonitorLostEvents, exp_alerts: []}

  - name: a few stragglers are normal, and a tenth is not
    interval: 1m
    input_series:
      - series: 'monitor_events_total{monitor="m"}'
        values: 0+1000x90
      - series: 'monitor_events_late_total{monitor="m"}'
        values: 0+10x30 300+100x60
      - series: 'monitor_events_ahead_total{monitor="m"}'
        values: 0x90
    alert_rule_test:
      - {eval_time: 30m, alertname: MonitorEventsOutOfTime, exp_alerts: []}
      - eval_time: 80m
        alertname: MonitorEventsOutOfTime
        exp_alerts:
          - exp_labels: {monitor: m, severity: info}
            exp_annotations:
              summary: 10% of events miss their window.
