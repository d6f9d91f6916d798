"""FIX 4.4: the wire format, the session layer, and orders and market data over them. No sockets, no clock."""
