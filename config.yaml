# `make run` uses this file. Every section is optional: docs/settings.md lists them all.
name: demo

# Made-up requests to a shop, with deploys and incidents that come and go. For your own events, use
#   source: {type: file, path: events.jsonl, follow: true}
#   source: {type: kafka, bootstrap_servers: ["127.0.0.1:9092"], topics: [events]}
source:
  type: simulated

outcomes:        # what is bad, and so pages; `outcomes: auto` would infer these two
  errors: {when: {status: {ge: 500}}}
  latency: {rises: latency_ms}

fields:
  actor: user    # who sends: one user's trouble is not an incident

window:
  size: 10000    # events, or a duration such as 15m
  step: 2000     # judge the window this often

baseline:
  warmup: 50000  # the first events define normal

subgroups:       # always exported as metrics, beside those that the monitor finds
  each: [region]

server:
  listen: 127.0.0.1:9464
