"""Navigation errors of an IMU under level, pitch, roll and yaw manoeuvres."""
