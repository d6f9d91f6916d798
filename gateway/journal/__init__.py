"""How a live exchange's state is stored, checked and restored."""
