"""Maps, reports, plots and the live page. Each module imports its own heavy libraries."""
