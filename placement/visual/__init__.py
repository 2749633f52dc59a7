"""Maps, reports and plots. Each module imports its own heavy libraries."""
