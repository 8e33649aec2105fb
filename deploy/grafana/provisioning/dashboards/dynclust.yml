apiVersion: 1
providers:
  - name: dynclust
    type: file
    options:
      path: /etc/grafana/dashboards
