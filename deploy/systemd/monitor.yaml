# Goes in /etc/monitor/, beside the file `environment`.
name: events
source:
  type: kafka
  bootstrap_servers: [localhost:9092]
  topics: [events]
outcomes: auto  # page for errors and slowness; other changes are notes
alerts:
  hooks:
    - {type: alertmanager, url: "http://localhost:9093"}
output:
  alerts: {path: /var/lib/monitor/alerts.jsonl}
state:
  dir: /var/lib/monitor/state
