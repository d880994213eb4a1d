"""Snapshots, PostgreSQL, the report, the workbook and notifications."""
