"""How often Allan intervals cover planted noise: `python -m validation.noise_coverage [N]`."""

import sys
from collections import Counter

import numpy as np

from bench.families.noise.maths.allan import allan_variance
from bench.families.noise.maths.allan_noise import COEFFICIENTS, estimate_noise
from validation.synthetic.noise import low_pass, planted, true_deviation

RATE = 10.0
SAMPLES = 1 << 15
# The noise, and the memory in samples of a low-pass filter behind it.
CASES = {
    "white": ({"white": 1.0}, 0),
    "white, walk": ({"white": 1.0, "walk": 0.3}, 0),
    "white, faint walk": ({"white": 1.0, "walk": 0.01}, 0),
    "white, flicker": ({"white": 1.0, "flicker": 0.7}, 0),
    "white, flicker, walk": ({"white": 1.0, "flicker": 1.0, "walk": 0.3}, 0),
    "quantised": ({"white": 1.0, "walk": 0.1, "quantum": 4.0}, 0),
    "filtered": ({"white": 1.0, "walk": 0.05}, 1.5),
}


def coverage(case: str, units: int, seed: int = 0) -> dict[str, tuple[float, float]]:
    """For each coefficient and for the curve's points: the shares covered, and given a value."""
    noise, memory = CASES[case]
    rng = np.random.default_rng([seed, list(CASES).index(case)])
    # The floor is the least deviation up to a quarter of the record, without the quantisation.
    tau = np.geomspace(1 / RATE, SAMPLES / 4 / RATE, 1000)
    floor = true_deviation(tau, **{**noise, "quantum": 0}).min() / np.sqrt(2 * np.log(2) / np.pi)
    truth = dict(zip(COEFFICIENTS, (noise["white"], floor, noise.get("walk", 0)), strict=True))
    covered: Counter[str] = Counter()
    shown: Counter[str] = Counter()
    points = []
    for _ in range(units):
        samples = planted(rng, SAMPLES, RATE, **noise)
        samples = low_pass(samples, memory) if memory else samples
        result = estimate_noise(allan_variance([samples]), RATE, "1")
        for name, estimate in result.coefficients.items():
            low, high = estimate.span or (np.nan, np.nan)
            covered[name] += bool(low <= truth[name] <= high)
            shown[name] += not estimate.is_bound
        curve, expected = result.curve, true_deviation(result.curve.tau, **noise)
        unfiltered = curve.tau * RATE > 200 * memory
        points.extend(((curve.low <= expected) & (expected <= curve.high))[unfiltered])
    shares = {name: (covered[name] / units, shown[name] / units) for name in COEFFICIENTS}
    return shares | {"curve": (float(np.mean(points)), 1.0)}


def main(units: int = 500) -> int:
    """A value must be covered 93 to 98 % of the time; a bound may hold more often."""
    misses = 0
    print(
        f"{'covered % (given a value %)':<28}"
        + "".join(f"{n:>18}" for n in [*COEFFICIENTS, "curve"])
    )
    for case in CASES:
        shares = coverage(case, units).values()
        misses += sum(held < 0.93 or (held > 0.98 and shown > 0.9) for held, shown in shares)
        print(f"{case:<28}" + "".join(f"{100 * a:>12.1f} ({100 * b:3.0f})" for a, b in shares))
    return 1 if misses else 0


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:2])))
