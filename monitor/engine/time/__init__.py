"""Where a step begins and ends: the calendar, the watermark and the warm-up."""
