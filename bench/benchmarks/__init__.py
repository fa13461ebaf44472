"""One module for each benchmark. `main.py` finds them by itself."""
