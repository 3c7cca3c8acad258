global:
  scrape_interval: 1s
  evaluation_interval: 2s

rule_files:
  - alerts.yml

scrape_configs:
  # The dashboards and the rules expect this job name. Add a target for each further relay.
  - job_name: svrelay
    static_configs:
      - targets: ["relay:9850"]
