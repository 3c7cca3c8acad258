# critical: a machine has tripped, or may not be protected. warning: look at it soon.
groups:
  - name: protection
    rules:
      - alert: RelayDown
        expr: up{job="svrelay"} == 0
        for: 10s
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} does not answer"
      - alert: RelayRestarted
        expr: changes(process_start_time_seconds{job="svrelay"}[10m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has restarted"
      - alert: RelayNotOn
        expr: svrelay_mode{mode!="on"} == 1
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is in mode {{ $labels.mode }}"
      # An average, so that a bay that comes and goes does not restart the wait each time.
      # A machine whose breaker is open needs no trip.
      - alert: BayUnprotected
        expr: >-
          avg_over_time(svrelay_bay_available[20s]) < 0.5
          unless on (instance, bay) min_over_time(svrelay_bay_input{input="breaker"}[20s]) == 0
        for: 5s
        labels: {severity: critical}
        annotations:
          summary: "Bay {{ $labels.bay }} cannot trip"
      - alert: FunctionBlocked
        expr: >-
          avg_over_time(svrelay_function_blocked[1m]) > 0.5
          and on (instance, bay) svrelay_bay_available == 1
          unless on (instance, bay) min_over_time(svrelay_bay_input{input="breaker"}[1m]) == 0
        for: 30s
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.function }} of bay {{ $labels.bay }} is blocked"
      # The counter misses a trip before the first scrape; the timestamp needs the clocks to agree.
      - alert: Trip
        expr: >-
          increase(svrelay_function_trips_total[1m]) > 0
          or abs(time() - svrelay_function_last_trip_timestamp_seconds) < 60
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.function }} tripped bay {{ $labels.bay }}"
      - alert: FunctionAlarm
        expr: increase(svrelay_function_alarms_total[1m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.function }} raised an alarm in bay {{ $labels.bay }}"
      - alert: BayCondition
        expr: svrelay_bay_condition == 1
        for: 10s
        labels: {severity: warning}
        annotations:
          summary: "Bay {{ $labels.bay }}: {{ $labels.condition }}"
      - alert: GooseSlow
        expr: >-
          increase(svrelay_frame_to_goose_seconds_count[5m])
          > ignoring (le) increase(svrelay_frame_to_goose_seconds_bucket{le="0.003"}[5m])
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} took over 3 ms to send a GOOSE"

  - name: process-bus
    rules:
      - alert: StreamSilent
        expr: svrelay_stream_up == 0
        for: 10s
        labels: {severity: critical}
        annotations:
          summary: "Stream {{ $labels.stream }} is silent"
      - alert: StreamCondition
        expr: svrelay_stream_condition{condition!="silent"} == 1
        for: 10s
        labels: {severity: warning}
        annotations:
          summary: "Stream {{ $labels.stream }}: {{ $labels.condition }}"
      - alert: SamplesLost
        expr: >-
          sum without (reason) (rate(svrelay_stream_samples_lost_total[1m]))
          > 0.001 * rate(svrelay_stream_samples_total[1m])
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "Stream {{ $labels.stream }} loses over 0.1 % of its samples"
      - alert: GooseNotSent
        expr: svrelay_interface_up == 0 or increase(svrelay_goose_failed_frames_total[1m]) > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot send on {{ $labels.interface }}"
      - alert: RelayOverloaded
        expr: increase(svrelay_kernel_dropped_frames_total[1m]) > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} does not keep up with {{ $labels.interface }}"

  - name: outputs
    rules:
      - alert: BrokerUnreachable
        expr: svrelay_mqtt_connected == 0
        for: 30s
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has no MQTT broker"
      # One that keeps failing is started again too quickly to stay down, so count the failures too.
      - alert: MmsDown
        expr: svrelay_mms_up == 0 or increase(svrelay_mms_failures_total[5m]) > 2.5
        for: 10s
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} does not serve MMS, or keeps failing to"
      - alert: EvidenceLost
        expr: >-
          increase(svrelay_journal_errors_total[5m]) > 0
          or increase(svrelay_records_errors_total[5m]) > 0
          or increase(svrelay_records_dropped_total[5m]) > 0
          or increase(svrelay_journal_dropped_events_total[5m]) > 0
          or increase(svrelay_mqtt_dropped_events_total[5m]) > 0
          or increase(svrelay_events_lost_total[5m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} fails to keep events or records"
