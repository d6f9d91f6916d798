include "gateway/fix/session_rows.pxi"  # the struct and its accessor, which the build writes from session_rows.py
