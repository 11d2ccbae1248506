"""Rolling maintenance: each chosen machine is down once, in few rounds and with few moves."""
