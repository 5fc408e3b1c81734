"""Drillholes, their logs and ore shells, and how they tie to domains."""
