"""Alerts on their way to webhooks, Alertmanager and Slack."""
