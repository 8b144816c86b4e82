// `spread` and `slow_share`, from volume_parameters.stan. A slow part bends the curve about as much
// as a spread of (slow_odds * (1 - slow_ratio)^2)^(2/3) / 2 does. That rule is empirical. It makes
// sampling faster, and has no effect on the posterior.
real spread = unevenness * (1 - from_slow);
real slow_odds = pow(2 * unevenness * from_slow, 1.5) / square(1 - slow_ratio);
real slow_share = slow_odds / (1 + slow_odds);
