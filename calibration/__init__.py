"""Metrics, verdicts, diagnosis, tuning and reports."""
