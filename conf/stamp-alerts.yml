# Example alerts. The thresholds suit voice on a national network; set your own.
# None fires on probes that met a sender's own capacity test: its state and delays leave those out.
groups:
  - name: stamp
    rules:
      - alert: StampTargetDown
        expr: max_over_time(stamp_sender_up[1m]) == 0
        for: 1m
        annotations:
          summary: "{{ $labels.target }} does not answer {{ $labels.site }}"
      - alert: StampLoss
        # Only a sender with capacity tests has the loaded series, hence each "or".
        expr: >
          (rate(stamp_sender_lost_total[5m]) - rate(stamp_sender_lost_locally_total[5m])
             - rate(stamp_sender_loaded_lost_total[5m])
           or rate(stamp_sender_lost_total[5m]) - rate(stamp_sender_lost_locally_total[5m]))
          / (rate(stamp_sender_probes_total[5m]) - rate(stamp_sender_loaded_probes_total[5m]) > 0
             or rate(stamp_sender_probes_total[5m])) > 0.01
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
      - alert: StampSuspectPaths
        expr: stamp_sender_suspect_paths > 0
        for: 5m
        annotations:
          summary: "{{ $value }} paths or members to {{ $labels.target }} have more {{ $labels.cause }} than the rest"
      - alert: StampReflectorDiscards
        # A capacity test fills the reflector's own queue too.
        expr: >
          rate(stamp_reflector_discarded_total{reason="authentication"}[5m]) > 0
          or (rate(stamp_reflector_discarded_total{reason=~"socket_overflow|send_failed"}[5m]) > 0
              unless ignoring (reason) rate(stamp_reflector_capacity_activations_total[6m]) > 0)
        for: 10m
        annotations:
          summary: "{{ $labels.instance }} discards probes: {{ $labels.reason }}"
      - alert: StampReloadRefused
        expr: stamp_sender_reload_failed == 1
        for: 10m
        annotations:
          summary: "{{ $labels.instance }} runs on an older configuration than its files; see its log"
