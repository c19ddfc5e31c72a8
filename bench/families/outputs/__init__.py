"""What every output of every unit is held to: a whole stream, in time, quiet and stable."""
