// `spread` and `slow_share`, from volume_parameters.stan. The spread bends the curve in proportion
// to the weight of its own part. The slow part bends it about as much as a spread of
// -log(1 - slow_share) * (1 - slow_ratio) / 2 does. These rules are empirical. They make sampling
// faster, and have no effect on the posterior.
real slow_depth = 2 * unevenness * from_slow / (1 - slow_ratio);
real slow_share = -expm1(-slow_depth);
real spread = unevenness * (1 - from_slow) / (1 - slow_share * pow(0.1, 1 - slow_ratio));
