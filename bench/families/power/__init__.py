"""The unit on its supply: current, turn-on time, warm-up and repeatability."""
