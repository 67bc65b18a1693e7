"""The report: one page for the survey, and plots of its candidates."""
