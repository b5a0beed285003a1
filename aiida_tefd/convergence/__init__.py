"""From the results of a sweep to a table with error estimates. Nothing here imports AiiDA."""
