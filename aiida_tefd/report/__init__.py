"""Tables, plots and pages for people. Nothing here imports AiiDA, and a user's text stays text in all of them."""
