"""Which fields are watched and in what roles: at the start, as the stream moves, and on restart."""
