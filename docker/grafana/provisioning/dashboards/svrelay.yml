apiVersion: 1
providers:
  - name: svrelay
    type: file
    options:
      path: /etc/grafana/dashboards
