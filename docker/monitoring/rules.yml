# Prometheus alert rules for epicycle's workers and notifier. They expect a job whose name begins
# with "epicycle".
groups:
  - name: epicycle-workers
    rules:
      - alert: EpicycleProcessDown
        expr: up{job=~"epicycle.*"} == 0
        for: 2m
        labels: { severity: page }
        annotations:
          summary: "{{ $labels.instance }} does not answer"

      - alert: EpicycleNothingScraped
        expr: absent(up{job=~"epicycle.*"})
        for: 5m
        labels: { severity: page }
        annotations:
          summary: Prometheus knows of no worker and no notifier

      - alert: EpicycleStuck
        expr: >
          sum by (topology) (epicycle_lag_records) > 0
          and sum by (topology) (rate(epicycle_samples_total[2m])) == 0
        for: 5m
        labels: { severity: page }
        annotations:
          summary: "Records wait for {{ $labels.topology }}, and no sample gets through"

      # A survey may switch its brokers off for the day.
      - alert: EpicycleStalled
        expr: max by (topology, cause) (epicycle_stalled_seconds{cause!="source_away"}) > 60
        labels: { severity: page }
        annotations:
          summary: "A partition of {{ $labels.topology }} is stalled by {{ $labels.cause }}"

      - alert: EpicycleFallingBehind
        expr: >
          sum by (topology) (epicycle_lag_records) > 1000
          and sum by (topology) (deriv(epicycle_lag_records[10m])) > 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "The lag of {{ $labels.topology }} keeps growing, so its alerts are late"

      # A telescope is silent by day, so route this one by the hours in which samples are due.
      - alert: EpicycleNoSamples
        expr: sum by (topology) (increase(epicycle_samples_total[30m])) == 0
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.topology }} has had no sample for an hour"

      - alert: EpicycleDeadLetters
        expr: >
          sum by (topology, reason) (rate(epicycle_dead_letters_total[10m]))
          > on (topology) group_left 0.01 * sum by (topology) (rate(epicycle_samples_total[10m]))
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.topology }} refuses over 1% of its input as {{ $labels.reason }}"

      - alert: EpicycleRestoringOften
        expr: >
          sum by (topology) (increase(epicycle_restore_seconds_count[30m]))
          > 5 * count by (topology) (epicycle_series)
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "The partitions of {{ $labels.topology }} are restored again and again"

  - name: epicycle-notifier
    rules:
      - alert: EpicycleDestinationUnserved
        expr: max by (topology, destination) (epicycle_notify_active) == 0
        for: 2m
        labels: { severity: page }
        annotations:
          summary: "No notifier of {{ $labels.topology }} delivers to {{ $labels.destination }}"

      - alert: EpicycleDestinationDown
        expr: max by (topology, destination) (epicycle_notify_down) == 1
        for: 5m
        labels: { severity: page }
        annotations:
          summary: "The alerts of {{ $labels.topology }} do not reach {{ $labels.destination }}"

      - alert: EpicycleMessagesLost
        expr: sum by (topology, destination) (increase(epicycle_notify_losses_total[1h])) > 0
        labels: { severity: warning }
        annotations:
          summary: "Messages of {{ $labels.topology }} to {{ $labels.destination }} were lost"
