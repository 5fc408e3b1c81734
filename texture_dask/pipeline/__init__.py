"""The main job: from a survey to domains and a report."""
