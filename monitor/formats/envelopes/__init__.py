"""Take events out of what shippers and exporters wrap around them."""
