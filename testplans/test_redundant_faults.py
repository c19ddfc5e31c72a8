"""Fault campaign: every sensor fails in every way, at rest and in motion.

The names start with `fault` when the faults go into the unit, and with `geometry` when they are
only added to its recorded data.
"""


def test_faults_are_detected(campaign, check):
    """Each fault raises an alarm that lasts."""
    check(f"{campaign.subject}.detection", campaign.detection.probability)
    check(f"{campaign.subject}.missed", campaign.detection.failures)


def test_faults_are_reported_in_time(campaign, check):
    """The slowest report of a total, a partial and a gradual fault is within its limit."""
    for group, latency in campaign.latency.items():
        check(f"{campaign.subject}.latency.{group}", latency)


def test_the_right_sensor_is_named(campaign, check):
    """The failed sensor is named where it can be, and is among the candidates elsewhere."""
    check(f"{campaign.subject}.isolation", campaign.isolation.probability)
    check(f"{campaign.subject}.not_isolated", campaign.isolation.failures)
    check(f"{campaign.subject}.guessed", campaign.guessed)


def test_the_named_sensor_is_excluded(campaign, check):
    """The output returns to what the remaining sensors allow."""
    check("fault.exclusion", campaign.exclusion.probability)
    check("fault.not_excluded", campaign.exclusion.failures)
    check("fault.output_error", campaign.output_error)


def test_no_alarm_when_healthy(healthy_alarms, check):
    """Healthy sensors raise no alarm: at rest, in motion, or once a fault has been cleared."""
    check("healthy.false_alarms", healthy_alarms.count)
    check("healthy.false_alarm_probability", healthy_alarms.probability)
