# `make run` uses this file. Every section is optional: docs/settings.md lists them all.
name: demo

# Made-up service traffic, with incidents that come and go. To watch your own events, use
#   source: {type: file, path: events.jsonl, follow: true}
#   source: {type: kafka, bootstrap_servers: ["127.0.0.1:9092"], topics: [events]}
source:
  type: simulated

window:
  size: 10000    # events, or a duration such as 15m
  step: 2000     # audit and refit this often

baseline:
  warmup: 50000  # the first events define normal

subgroups:       # always audited and exported, beside those that the monitor finds
  each: [region]
  declared:
    slow_eu: {region: eu, latency_ms: {gt: 200}}

bounds:
  ratio: 2.0     # alert when a subgroup is twice, or half, as common as usual

server:
  listen: 127.0.0.1:9464
