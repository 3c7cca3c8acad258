# `promtool test rules` runs these. Each has a series that must fire and one that must not.
rule_files: [../../docker/prometheus/alerts.yml]
evaluation_interval: 5s
tests:
  - name: a relay is down, and restarts
    interval: 5s
    input_series:
      - {series: 'up{job="svrelay",instance="a"}', values: 1 1 0x6 1x9}
      - {series: 'up{job="svrelay",instance="b"}', values: 1 1 0 1x15}
      - {series: 'up{job="other",instance="c"}', values: 0x20}
      - {series: 'process_start_time_seconds{job="svrelay",instance="a"}', values: 7 7 _x7 40x9}
      - {series: 'process_start_time_seconds{job="svrelay",instance="b"}', values: 7x20}
    alert_rule_test:
      - {alertname: RelayDown, eval_time: 15s, exp_alerts: []}
      - alertname: RelayDown
        eval_time: 25s
        exp_alerts:
          - exp_labels: {severity: critical, job: svrelay, instance: a}
            exp_annotations: {summary: "a does not answer"}
      - alertname: RelayRestarted
        eval_time: 1m
        exp_alerts:
          - exp_labels: {severity: warning, job: svrelay, instance: a}
            exp_annotations: {summary: "a has restarted"}
  - name: a relay is left in test mode
    interval: 5s
    input_series:
      - {series: 'svrelay_mode{instance="a",mode="test"}', values: 1x20}
      - {series: 'svrelay_mode{instance="b",mode="test"}', values: 0x20}
      - {series: 'svrelay_mode{instance="b",mode="on"}', values: 1x20}
    alert_rule_test:
      - {alertname: RelayNotOn, eval_time: 30s, exp_alerts: []}
      - alertname: RelayNotOn
        eval_time: 90s
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, mode: test}
            exp_annotations: {summary: "a is in mode test"}
  - name: bays are unprotected, unless briefly or off line
    interval: 5s
    input_series:
      - {series: 'svrelay_bay_available{bay="dead"}', values: 0x12}
      - {series: 'svrelay_bay_available{bay="flapping"}', values: 0 0 1 0 0 0 1 0 0 0 1 0 0}
      - {series: 'svrelay_bay_available{bay="blinks"}', values: 1x9 0 1 1}
      - {series: 'svrelay_bay_available{bay="open"}', values: 0x12}
      - {series: 'svrelay_bay_input{bay="open",input="breaker"}', values: 0x12}
      - {series: 'svrelay_bay_input{bay="dead",input="breaker"}', values: 1x12}
      - {series: 'svrelay_bay_input{bay="dead",input="block"}', values: 0x12}
    alert_rule_test:
      - alertname: BayUnprotected
        eval_time: 55s
        exp_alerts:
          - exp_labels: {severity: critical, bay: dead}
            exp_annotations: {summary: "Bay dead cannot trip"}
          - exp_labels: {severity: critical, bay: flapping}
            exp_annotations: {summary: "Bay flapping cannot trip"}
  - name: a function is blocked in a bay that is otherwise protected
    interval: 5s
    input_series:
      - {series: 'svrelay_function_blocked{bay="a",function="idi"}', values: 1x20}
      - {series: 'svrelay_function_blocked{bay="a",function="dzf"}', values: 0x15 1 0x3}
      - {series: 'svrelay_function_blocked{bay="dead",function="idi"}', values: 1x20}
      - {series: 'svrelay_function_blocked{bay="open",function="idi"}', values: 1x20}
      - {series: 'svrelay_bay_available{bay="a"}', values: 1x20}
      - {series: 'svrelay_bay_available{bay="dead"}', values: 0x20}
      - {series: 'svrelay_bay_available{bay="open"}', values: 1x20}
      - {series: 'svrelay_bay_input{bay="open",input="breaker"}', values: 0x20}
    alert_rule_test:
      - alertname: FunctionBlocked
        eval_time: 90s
        exp_alerts:
          - exp_labels: {severity: warning, bay: a, function: idi}
            exp_annotations: {summary: "idi of bay a is blocked"}
  - name: trips show, with a wrong clock or before the first scrape too
    interval: 5s
    input_series:
      - {series: 'svrelay_function_trips_total{bay="a",function="osi"}', values: 0 0 1x30}
      - {series: 'svrelay_function_last_trip_timestamp_seconds{bay="a",function="osi"}', values: 0 0 9000x30}
      - {series: 'svrelay_function_trips_total{bay="b",function="idi"}', values: _x20 1x30}
      - {series: 'svrelay_function_last_trip_timestamp_seconds{bay="b",function="idi"}', values: _x20 98x30}
      - {series: 'svrelay_function_alarms_total{bay="a",function="ledi"}', values: 0 0 1x30}
      - {series: 'svrelay_function_alarms_total{bay="b",function="ledi"}', values: 3x30}
    alert_rule_test:
      - alertname: Trip
        eval_time: 20s
        exp_alerts:
          - exp_labels: {severity: critical, bay: a, function: osi}
            exp_annotations: {summary: "osi tripped bay a"}
      - alertname: Trip
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: critical, bay: b, function: idi}
            exp_annotations: {summary: "idi tripped bay b"}
      - {alertname: Trip, eval_time: 3m, exp_alerts: []}
      - alertname: FunctionAlarm
        eval_time: 20s
        exp_alerts:
          - exp_labels: {severity: warning, bay: a, function: ledi}
            exp_annotations: {summary: "ledi raised an alarm in bay a"}
  - name: conditions that stand
    interval: 5s
    input_series:
      - {series: 'svrelay_bay_condition{bay="a",condition="vt_failure"}', values: 1x9}
      - {series: 'svrelay_bay_condition{bay="b",condition="vt_failure"}', values: 0x5 1 0x3}
      - {series: 'svrelay_stream_condition{stream="a",condition="two_publishers"}', values: 1x9}
      - {series: 'svrelay_stream_condition{stream="b",condition="silent"}', values: 1x9}
      - {series: 'svrelay_stream_up{stream="a"}', values: 1x5 0 1x3}
      - {series: 'svrelay_stream_up{stream="b"}', values: 0x9}
    alert_rule_test:
      - alertname: BayCondition
        eval_time: 30s
        exp_alerts:
          - exp_labels: {severity: warning, bay: a, condition: vt_failure}
            exp_annotations: {summary: "Bay a: vt_failure"}
      - alertname: StreamCondition
        eval_time: 30s
        exp_alerts:
          - exp_labels: {severity: warning, stream: a, condition: two_publishers}
            exp_annotations: {summary: "Stream a: two_publishers"}
      - alertname: StreamSilent
        eval_time: 30s
        exp_alerts:
          - exp_labels: {severity: critical, stream: b}
            exp_annotations: {summary: "Stream b is silent"}
  - name: one GOOSE of many is slow
    interval: 5s
    input_series:
      - {series: 'svrelay_frame_to_goose_seconds_count{instance="a"}', values: 0+10x9}
      - {series: 'svrelay_frame_to_goose_seconds_bucket{instance="a",le="0.003"}', values: 0 10 19+10x7}
      - {series: 'svrelay_frame_to_goose_seconds_count{instance="b"}', values: 0+10x9}
      - {series: 'svrelay_frame_to_goose_seconds_bucket{instance="b",le="0.003"}', values: 0+10x9}
      - {series: 'svrelay_frame_to_goose_seconds_bucket{instance="b",le="0.001"}', values: 0+5x9}
    alert_rule_test:
      - alertname: GooseSlow
        eval_time: 40s
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations: {summary: "a took over 3 ms to send a GOOSE"}
  - name: losses of 0.15 % and of 0.05 %
    interval: 5s
    input_series:
      - {series: 'svrelay_stream_samples_total{stream="a"}', values: 0+20000x50}
      - {series: 'svrelay_stream_samples_lost_total{stream="a",reason="missing"}', values: 0+15x50}
      - {series: 'svrelay_stream_samples_lost_total{stream="a",reason="interpolated"}', values: 0+15x50}
      - {series: 'svrelay_stream_samples_total{stream="b"}', values: 0+20000x50}
      - {series: 'svrelay_stream_samples_lost_total{stream="b",reason="missing"}', values: 0+10x50}
    alert_rule_test:
      - {alertname: SamplesLost, eval_time: 1m, exp_alerts: []}
      - alertname: SamplesLost
        eval_time: 4m
        exp_alerts:
          - exp_labels: {severity: warning, stream: a}
            exp_annotations: {summary: "Stream a loses over 0.1 % of its samples"}
  - name: interfaces fail
    interval: 5s
    input_series:
      - {series: 'svrelay_interface_up{instance="r",interface="a"}', values: 0x9}
      - {series: 'svrelay_interface_up{instance="r",interface="b"}', values: 1x9}
      - {series: 'svrelay_interface_up{instance="r",interface="c"}', values: 1x9}
      - {series: 'svrelay_goose_failed_frames_total{instance="r",interface="b"}', values: 0 0 1x7}
      - {series: 'svrelay_goose_failed_frames_total{instance="r",interface="c"}', values: 4x9}
      - {series: 'svrelay_kernel_dropped_frames_total{instance="r",interface="a"}', values: 0 0 9x7}
      - {series: 'svrelay_kernel_dropped_frames_total{instance="r",interface="b"}', values: 9x9}
    alert_rule_test:
      - alertname: GooseNotSent
        eval_time: 30s
        exp_alerts:
          - exp_labels: {severity: critical, instance: r, interface: a}
            exp_annotations: {summary: "r cannot send on a"}
          - exp_labels: {severity: critical, instance: r, interface: b}
            exp_annotations: {summary: "r cannot send on b"}
      - alertname: RelayOverloaded
        eval_time: 30s
        exp_alerts:
          - exp_labels: {severity: critical, instance: r, interface: a}
            exp_annotations: {summary: "r does not keep up with a"}
  - name: outputs fail
    interval: 5s
    input_series:
      - {series: 'svrelay_mqtt_connected{instance="a"}', values: 0x12}
      - {series: 'svrelay_mqtt_connected{instance="b"}', values: 1x8 0x3}
      - {series: 'svrelay_journal_errors_total{instance="a"}', values: 0 0 1x10}
      - {series: 'svrelay_records_errors_total{instance="b"}', values: 0 0 1x10}
      - {series: 'svrelay_records_dropped_total{instance="c"}', values: 0 0 1x10}
      - {series: 'svrelay_journal_dropped_events_total{instance="d"}', values: 0 0 1x10}
      - {series: 'svrelay_mqtt_dropped_events_total{instance="e"}', values: 0 0 1x10}
      - {series: 'svrelay_events_lost_total{instance="f"}', values: 0 0 1x10}
      - {series: 'svrelay_journal_errors_total{instance="g"}', values: 5x12}
    alert_rule_test:
      - alertname: BrokerUnreachable
        eval_time: 1m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations: {summary: "a has no MQTT broker"}
      - alertname: EvidenceLost
        eval_time: 1m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations: {summary: "a fails to keep events or records"}
          - exp_labels: {severity: warning, instance: b}
            exp_annotations: {summary: "b fails to keep events or records"}
          - exp_labels: {severity: warning, instance: c}
            exp_annotations: {summary: "c fails to keep events or records"}
          - exp_labels: {severity: warning, instance: d}
            exp_annotations: {summary: "d fails to keep events or records"}
          - exp_labels: {severity: warning, instance: e}
            exp_annotations: {summary: "e fails to keep events or records"}
          - exp_labels: {severity: warning, instance: f}
            exp_annotations: {summary: "f fails to keep events or records"}
  - name: MMS servers stay down, fail again and again, and fail once
    interval: 5s
    input_series:
      - {series: 'svrelay_mms_up{instance="a"}', values: 1x5 0x6}
      - {series: 'svrelay_mms_up{instance="b"}', values: 1x12}
      - {series: 'svrelay_mms_up{instance="c"}', values: 1x11 0}
      - {series: 'svrelay_mms_failures_total{instance="a"}', values: 0x5 1x6}
      - {series: 'svrelay_mms_failures_total{instance="b"}', values: 0 0 1 1 2 2 3x6}
      - {series: 'svrelay_mms_failures_total{instance="c"}', values: 0x11 1}
    alert_rule_test:
      - {alertname: MmsDown, eval_time: 35s, exp_alerts: []}
      - alertname: MmsDown
        eval_time: 1m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations: {summary: "a does not serve MMS, or keeps failing to"}
          - exp_labels: {severity: warning, instance: b}
            exp_annotations: {summary: "b does not serve MMS, or keeps failing to"}
