from bench.families import Quantity

QUANTITIES = [Quantity("clock.error", "ppm", "Sample rate, true against nominal")]
