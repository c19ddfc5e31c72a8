"""Accelerometer, magnetometer and gyro triads, calibrated on the bench."""
