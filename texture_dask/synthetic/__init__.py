"""Surveys whose geology is known."""
