# The monitor's config in compose.yaml, with or without roles.
name: events
source:
  type: kafka
  bootstrap_servers: [kafka:19092]
  topics: [events]
  group_id: monitor
outcomes: auto  # page for errors and slowness; other changes are notes
alerts:
  hooks:
    - {type: alertmanager, url: "http://alertmanager:9093"}
output:
  scores: {topic: scores, min_score: 2}
  rejected: {topic: rejected}
server:
  listen: 0.0.0.0:9464
  url: http://localhost:9464
state:
  dir: /var/lib/monitor/state
