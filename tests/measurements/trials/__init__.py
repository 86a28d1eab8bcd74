"""Long trials on virtual boards. Each has a Make target, and none is in the wheel."""
