"""How a ground cost is held and applied."""
