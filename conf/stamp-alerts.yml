# Example alerts. The thresholds suit voice on a national network; set your own.
groups:
  - name: stamp
    rules:
      - alert: StampTargetDown
        expr: max_over_time(stamp_sender_up[1m]) == 0
        for: 1m
        annotations:
          summary: "{{ $labels.target }} does not answer {{ $labels.site }}"
      - alert: StampLoss
        expr: >
          (rate(stamp_sender_lost_total[5m]) - rate(stamp_sender_lost_locally_total[5m]))
          / rate(stamp_sender_probes_total[5m]) > 0.01
        for: 5m
        annotations:
          summary: "{{ $value | humanizePercentage }} loss between {{ $labels.site }} and {{ $labels.target }}"
      - alert: StampDelay
        expr: histogram_quantile(0.99, rate(stamp_sender_rtt_seconds_bucket[5m])) > 0.15
        for: 5m
        annotations:
          summary: "p99 round trip to {{ $labels.target }} is {{ $value | humanizeDuration }}"
      - alert: StampJitter
        expr: rate(stamp_sender_ipdv_seconds_sum[5m]) / rate(stamp_sender_ipdv_seconds_count[5m]) > 0.03
        for: 5m
        annotations:
          summary: "{{ $labels.direction }} jitter to {{ $labels.target }} is {{ $value | humanizeDuration }}"
      - alert: StampReflectorDiscards
        expr: rate(stamp_reflector_discarded_total{reason=~"socket_overflow|send_failed|authentication"}[5m]) > 0
        for: 10m
        annotations:
          summary: "{{ $labels.instance }} discards probes: {{ $labels.reason }}"
