"""The command line. `app.py` declares each command, and imports its code only when it runs."""
