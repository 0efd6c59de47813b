"""Programs, and how they are compiled, counted and run. Nothing here knows an algorithm."""
