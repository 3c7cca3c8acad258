apiVersion: 1
datasources:
  - name: Prometheus
    uid: prometheus
    type: prometheus
    access: proxy
    url: http://prometheus:9090
    isDefault: true
    jsonData:
      # The least step. At twice the scrape interval, a late scrape leaves no step empty.
      timeInterval: 2s
