"""One module or package for each algorithm. Every one of them returns programs."""
